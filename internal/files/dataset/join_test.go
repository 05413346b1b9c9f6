package dataset

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
)

func TestSeveralDataSetsAreJoinedByColumnNameAndAreBatchesUnlessTheyNameTheirOwn(t *testing.T) {
	first := saveTable(t, "cell_id,cycle_life,fade,mass\na,500,1,2\n")
	second := saveTable(t, "cell_id,batch,cycle_life,dip,fade\nb,7,600,3,4\nc,,700,5,6\n")
	set := testkit.Must(LoadTables([]string{first, second}, Options{}))
	got, batches := fmt.Sprint(set.Names), map[string]bool{}
	for _, row := range set.Rows {
		got += fmt.Sprint(" ", row.CellID, row.Values)
		batches[row.Labels["batch"]] = true
	}
	if want := "[fade mass dip] a[1 2 NaN] b[4 NaN 3] c[6 NaN 5]"; got != want || len(batches) != 3 || !batches["7"] || batches[""] {
		t.Errorf("got %s in batches %v, want %s in three", got, batches, want)
	}
	if _, err := LoadTables([]string{first, second, first}, Options{}); err == nil || !strings.Contains(err.Error(), `"a" is in both`) {
		t.Errorf("got %v", err)
	}
}
