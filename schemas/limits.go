package schemas

// Limits on telemetry, set well above real use. Input past one is refused.
const (
	MaxMessageBytes      = 1 << 20
	MaxSamplesPerMessage = 100_000
	MaxSamplesPerCycle   = 1_000_000
	MaxCycle             = 100_000
	MaxCurvePoints       = 10_000
	MaxCellsInSeries     = 1000
	MaxNesting           = 8
	MaxIDBytes           = 256 // of a fleet, a cell or a protocol label
)
