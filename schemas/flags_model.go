package schemas

// Flags that the model adds.
const (
	FlagFeaturesMissing  Flag = "features_missing"   // the range comes from only those of the model's features that the cell has
	FlagFewTrainingCells Flag = "few_training_cells" // the model saw too few cells to check a range of this coverage
	FlagOtherConditions  Flag = "other_conditions"   // the cell is cycled at another rate or temperature than the training cells
)

// FlagPoorReadings says that the readings are too poor for the 33 features, and good enough for the steady ones.
const FlagPoorReadings Flag = "poor_readings"
