package schemas

// Flags that the forecaster adds. docs/reference/flags.md explains them.
const (
	FlagJoinedLate          Flag = "joined_late"          // the capacities of the cell's early life are not known
	FlagOldCapacity         Flag = "old_capacity"         // the cell has aged much since its capacity was last measured
	FlagUnderThreshold      Flag = "under_threshold"      // capacity is under the end of life, and the fall has yet to last
	FlagPredictionOverruled Flag = "prediction_overruled" // later capacities disagree with the range from cycle 100
	FlagNewBatch            Flag = "new_batch"            // a fleet's forecaster has learnt from no cell of the cell's batch
	FlagUnlikeFleet         Flag = "unlike_fleet"         // the cell's history is unlike those that a fleet's forecaster has learnt from
)
