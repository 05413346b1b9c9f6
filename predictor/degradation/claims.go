package degradation

import (
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// StageEnd returns when a stage of a warranty ends for the pack, whose record is r, as its forecast gives it.
// It returns false if none of the stage's terms can be judged.
func (p Paths) StageEnd(r *health.Record, stage schemas.WarrantyStage) (time.Time, bool) {
	risk := schemas.StageRisk{WarrantyStage: stage}
	p.post.endOfStage(r, &risk)
	return risk.Ends, risk.Reason == ""
}
