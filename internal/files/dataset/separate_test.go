package dataset

import (
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit/realdata"
)

func TestAFolderOfWholeTestsIsACellAFileAndOneOfPartsIsOneCell(t *testing.T) {
	whole := export(0, 1, 100)
	for name, tc := range map[string]struct {
		folder func(*testing.T) string
		want   []string // nil for one cell
	}{
		"at the same time": {func(t *testing.T) string {
			return save(t, map[string]string{"a.csv": whole, "b.csv": export(1, 1, 100)})
		}, []string{"a", "b"}},
		"one after another": {func(t *testing.T) string { return realdata.Path(t, "nasa") }, []string{"B0005", "B0018"}},
		"parts": {func(t *testing.T) string {
			return save(t, map[string]string{"a.csv": whole, "b.csv": export(0, 101, 200)})
		}, nil},
		"there twice": {func(t *testing.T) string { return save(t, map[string]string{"a.csv": whole, "a (1).csv": whole}) }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			var warnings string
			cells, err := Open([]string{tc.folder(t)}, listening(&warnings))
			var ids []string
			for _, c := range cells {
				ids = append(ids, c.ID)
			}
			right := len(ids) == 1
			if tc.want != nil {
				right = slices.Equal(ids, tc.want) && strings.Contains(warnings, "each is read as a cell")
			}
			if err != nil || !right {
				t.Errorf("cells %q, %v\n%s", ids, err, warnings)
			}
		})
	}
}
