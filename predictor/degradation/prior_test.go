package degradation

import (
	"bytes"
	"flag"
	"os"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
)

var update = flag.Bool("update", false, "write the embedded prior")

func TestTheEmbeddedPriorIsRebuiltByteForByte(t *testing.T) {
	studies := map[string][]health.Record{}
	for _, name := range []string{"home_storage", "leaf", "taxis", "tesla"} {
		studies[name] = realdata.Fleet(t, "fleets/"+name)
	}
	m, err := General(studies)
	if err != nil {
		t.Fatal(err)
	}
	if *update {
		if err := os.WriteFile("default.fleetmodel", m.file, 0o644); err != nil {
			t.Fatal(err)
		}
		t.Logf("%+v", m.stored.Prior)
		return
	}
	if !bytes.Equal(m.file, defaultFile) {
		t.Errorf("the data gives %s, and %s is embedded: run make fleet-prior", m.ID(), Default().ID())
	}
}
