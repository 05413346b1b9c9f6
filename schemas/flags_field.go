package schemas

// Flags about a vehicle's history. docs/reference/flags.md explains them.
const (
	FlagAgeEstimated        Flag = "age_estimated"         // cycles that were not logged were estimated from the odometer
	FlagAgeFromLog          Flag = "age_from_log"          // nothing is known of the time before logging, so the age counts from its start
	FlagInServiceEstimated  Flag = "in_service_estimated"  // the day on which it was new was estimated from the pace of use
	FlagBMSUnchecked        Flag = "bms_unchecked"         // capacity rests on a state of charge that no full discharge has checked
	FlagCapacityFromVoltage Flag = "capacity_from_voltage" // charges without a state of charge were measured by their voltages
	FlagColdCharges         Flag = "cold_charges"          // charges of a cold pack were left out
	FlagImplausibleReadings Flag = "implausible_readings"  // readings that no vehicle gives, such as 65535 V, were left out
	FlagUnderFromStart      Flag = "under_from_start"      // health has been under the end of life since the first measurement
	FlagCapacityStep        Flag = "capacity_step"         // measured capacity stepped, and either the pack or its measurement changed
	FlagMeasurementFault    Flag = "measurement_fault"     // a stretch of capacities that the rest shows to be wrong was left out
	FlagNewPack             Flag = "new_pack"              // health rose to that of a new pack, so the age counts from then
	FlagSignalsDisagree     Flag = "signals_disagree"      // on some days the state of charge did not follow the current
	FlagOdometerChanged     Flag = "odometer_changed"      // the odometer was set, stuck or changed its unit
	FlagLongSilence         Flag = "long_silence"          // there is no data for half a year or more, which a clock that leapt would also show
	FlagClockWrong          Flag = "clock_wrong"           // data with dates that cannot be right was left out
	FlagResistanceRising    Flag = "resistance_rising"     // the pack's resistance is half as high again as it first was
)
