package schemas

// Flag is a short code for something that was missing, left out or substituted.
type Flag string

// Flags about the way a cell's samples arrived.
const (
	FlagCyclesCounted    Flag = "cycles_counted"    // no cycle numbers came, so they were counted from the current
	FlagLateSamples      Flag = "late_samples"      // samples with no cycle number came after their cycle was sealed
	FlagCyclesMissed     Flag = "cycles_missed"     // such samples held discharges that were never counted
	FlagStraySample      Flag = "stray_sample"      // a sample's cycle number or time did not fit those around it
	FlagCounterRestarted Flag = "counter_restarted" // the cycle counter started again, and was counted on by the clock
	FlagCycleReset       Flag = "cycle_reset"       // it started again, and the cycles that followed were not kept
	FlagTooManySamples   Flag = "too_many_samples"  // a cycle passed MaxSamplesPerCycle
	FlagDigestConflict   Flag = "digest_conflict"   // one cycle came as two different digests
	FlagCapacityConflict Flag = "capacity_conflict" // several cycles each came with two different capacities
	FlagDriving          Flag = "driving"           // a lab fleet was sent a vehicle's current
	FlagProfileChanged   Flag = "profile_changed"   // some cycles were reduced under another capacity or voltage range
	FlagReset            Flag = "reset"             // an operator reset the cell, and its new window is still open
)

// FlagLifeInterpolated means that the end of life fell between two capacities that are far apart.
const FlagLifeInterpolated Flag = "life_interpolated"
