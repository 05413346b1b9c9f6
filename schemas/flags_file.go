package schemas

// Flags about what a file's reader repaired or doubts. They travel in a Message. docs/reference/flags.md explains each.
const (
	FlagTimeMended        Flag = "time_mended"        // some rows' times are estimates
	FlagRowsLeftOut       Flag = "rows_left_out"      // rows with readings had no time that could be used
	FlagCyclesRenumbered  Flag = "cycles_renumbered"  // the file's cycle numbers were not kept
	FlagCounterFollowed   Flag = "counter_followed"   // the current was corrected by the cycler's capacity counter
	FlagCounterDisagrees  Flag = "counter_disagrees"  // the current and that counter give different capacities
	FlagImplausibleCharge Flag = "implausible_charge" // time and current imply far more or less charge than the cell holds
	FlagClocksDisagree    Flag = "clocks_disagree"    // elapsed time does not keep pace with the dates
	FlagOrderAssumed      Flag = "order_assumed"      // undated files were put in the order of their names
	FlagYearAssumed       Flag = "year_assumed"       // the dates have no year
)

// FileFlags returns the flags above.
func FileFlags() []Flag {
	return []Flag{
		FlagTimeMended, FlagRowsLeftOut, FlagCyclesRenumbered, FlagCounterFollowed, FlagCounterDisagrees,
		FlagImplausibleCharge, FlagClocksDisagree, FlagOrderAssumed, FlagYearAssumed,
	}
}
