package shards

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/schemas"
)

// PartitionPrefix starts the subject under which a message for cellspan.KIND.FLEET.CELL is stored:
// cellspan.part.N.KIND.FLEET.CELL.
const PartitionPrefix = "cellspan.part."

// Prefix is what stands for "cellspan." in the subjects that a shard's state, progress and forecasts are
// published to. No two layouts share one, so a worker that has missed a move cannot write to the new shards.
func (l Layout) Prefix(shard int) string {
	if l.Shards == 1 {
		return "cellspan."
	}
	return fmt.Sprintf("cellspan.shard.%dof%d.", shard+1, l.Shards)
}

// StatePrefix is what comes before FLEET.CELL in the subjects of a partition's state.
func (l Layout) StatePrefix(partition int) string {
	return l.Prefix(l.Shard(partition)) + "state." + strconv.Itoa(partition) + "."
}

// Route returns the subject to publish to, so that a shard stores a message under subject. That is the
// subject itself, except for the progress and forecasts of a layout with several shards.
func (l Layout) Route(subject string, shard int) string {
	if l.Shards > 1 && (strings.HasPrefix(subject, string(schemas.TopicProgress)) || strings.HasPrefix(subject, string(schemas.TopicForecasts))) {
		return l.Prefix(shard) + strings.TrimPrefix(subject, "cellspan.")
	}
	return subject
}
