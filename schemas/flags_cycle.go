package schemas

// Flags about one cycle's readings. They travel in its digest. docs/reference/flags.md explains every flag.
const (
	FlagImplausibleVoltage     Flag = "implausible_voltage"     // readings that no cell gives were left out
	FlagImplausibleCurrent     Flag = "implausible_current"     // the same, for current
	FlagImplausibleTemperature Flag = "implausible_temperature" // the same, for temperature
	FlagImplausibleResistance  Flag = "implausible_resistance"  // the same, for resistance
	FlagSpike                  Flag = "spike"                   // a lone spike was left out
	FlagMillivolts             Flag = "millivolts"              // voltage came in millivolts, and was converted
	FlagRepeatedTime           Flag = "repeated_time"           // many readings share a timestamp
	FlagSeveralSensors         Flag = "several_sensors"         // most timestamps have several temperatures, which were averaged
	FlagPause                  Flag = "pause"                   // the data stops while current flows
	FlagInterrupted            Flag = "interrupted_discharge"   // such a pause touches the discharge
	FlagCurrentSign            Flag = "current_sign"            // discharge is logged as positive
	FlagNoCurrent              Flag = "no_current"              // the cycle has no current readings
	FlagNoVoltage              Flag = "no_voltage"              // the discharge has no voltage readings
	FlagNoDischarge            Flag = "no_discharge"            // no charge was drawn
	FlagPartial                Flag = "partial"                 // the discharge stops well short of the lower voltage
	FlagPartialCharge          Flag = "partial_charge"          // the charge before it stops well short of the upper voltage
	FlagSeveralDischarges      Flag = "several_discharges"      // the cell was recharged within the cycle
	FlagSteppedDischarge       Flag = "stepped_discharge"       // the curve was drawn at more than one current
	FlagIrregularCurrent       Flag = "irregular_current"       // the load keeps changing, as in driving
	FlagCoarseSampling         Flag = "coarse_sampling"         // too few readings in the discharge
	FlagCoarseVoltage          Flag = "coarse_voltage"          // voltage is rounded too far
	FlagNoisyVoltage           Flag = "noisy_voltage"           // voltage is too noisy
	FlagUnreliableCurve        Flag = "unreliable_curve"        // the curve is too poor to predict from
)

// Flags that come of comparing a cycle with its neighbours.
const (
	FlagCapacityGlitch   Flag = "capacity_glitch"
	FlagResistanceGlitch Flag = "resistance_glitch"
	FlagChargeTimeGlitch Flag = "charge_time_glitch"
	FlagCurveGlitch      Flag = "curve_glitch"
	FlagSuddenChange     Flag = "sudden_change" // the last curve falls away from those before it
	FlagCheckUp          Flag = "check_up"      // discharged at another current than its neighbours
)

// Flags about a window as a whole.
const (
	FlagWindowOpen          Flag = "window_open" // cycle 100's discharge has not ended
	FlagMissingCycles       Flag = "missing_cycles"
	FlagTooFewCycles        Flag = "too_few_cycles"
	FlagNoisyCapacity       Flag = "noisy_capacity" // capacity scatters from cycle to cycle
	FlagCycleZero           Flag = "cycle_zero"     // the counter starts at 0
	FlagCycleOrder          Flag = "cycle_order"
	FlagTimeRestart         Flag = "time_restart"
	FlagCycle2Substituted   Flag = "cycle_2_substituted"
	FlagCycle10Substituted  Flag = "cycle_10_substituted"
	FlagCycle100Substituted Flag = "cycle_100_substituted"
	FlagNoCapacity          Flag = "no_capacity"
	FlagNoCurve             Flag = "no_curve"
	FlagNoTemperature       Flag = "no_temperature"
	FlagNoResistance        Flag = "no_resistance"
	FlagNoChargeTime        Flag = "no_charge_time"
	FlagCurveResampled      Flag = "curve_resampled"
	FlagCurveRange          Flag = "curve_range" // a digest's curve does not cover the profile's voltages
	FlagRateChanged         Flag = "rate_changed"
	FlagCurrentUnit         Flag = "current_unit" // current seems to be in milliamps
	FlagTimeUnit            Flag = "time_unit"    // time seems to be in milliseconds
	FlagCapacityMismatch    Flag = "capacity_mismatch"
)
