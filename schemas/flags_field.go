package schemas

// Flags about a vehicle's history. docs/vehicles.md explains them.
const (
	FlagAgeEstimated        Flag = "age_estimated"         // cycles that were not logged were estimated from the odometer
	FlagAgeFromLog          Flag = "age_from_log"          // nothing is known of the time before logging, so the age counts from its start
	FlagInServiceEstimated  Flag = "in_service_estimated"  // the day on which it was new was estimated from the pace of use
	FlagBMSUnchecked        Flag = "bms_unchecked"         // capacity rests on a state of charge that no full discharge has checked
	FlagCapacityFromVoltage Flag = "capacity_from_voltage" // charges without a state of charge were measured by their voltages
	FlagColdCharges         Flag = "cold_charges"          // charges of a cold pack were left out
	FlagImplausibleReadings Flag = "implausible_readings"  // readings that no vehicle gives, such as 65535 V, were left out
	FlagUnderFromStart      Flag = "under_from_start"      // health has been under the end of life since the first measurement
)
