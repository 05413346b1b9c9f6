package table

import (
	"archive/zip"
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
)

func zipOf(name, content string) string {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	testkit.Must(testkit.Must(w.Create(name)).Write([]byte(content)))
	check(w.Close())
	return out.String()
}

func TestANativeFileIsNamedAndItsBytesAreNeverPrinted(t *testing.T) {
	random := make([]byte, 4096)
	testkit.Must(rand.NewChaCha8([32]byte{}).Read(random))
	noise := string(random)
	for _, c := range []struct{ name, content, says string }{
		{"a", "NEWARE20240101\x00\x00" + noise, "Neware"},
		{"a.NDA", noise, "BTSDA"},
		{"a.ndax", zipOf("data.ndc", noise), "Neware"},
		{"a", "BIO-LOGIC MODULAR FILE\x1a" + strings.Repeat(" ", 600) + noise, "EC-Lab"},
		{"a", "\x00\x01\x00\x00Standard Jet DB\x00" + noise, "Arbin"},
		{"a", "MATLAB 5.0 MAT-file, Platform: PCWIN64" + noise, "writetable"},
		{"a", "\x89HDF\r\n\x1a\n" + noise, "HDF5"},
		{"a", gzipped("\x80\x04\x95" + noise), "pickle"},
		{"a", "(dp0\nVcycle\np1\nI1\ns.", "pickle"},
		{"a.h5.gz", gzipped(noise), "HDF5"},
		{"a.zip", zipOf("cell.csv", plain), "unpack it"},
		{"a.bin", noise, "not text"},
		{"a.bin", strings.Repeat("header text\n", 50) + noise, "not text"},
	} {
		path := filepath.Join(t.TempDir(), c.name)
		check(os.WriteFile(path, []byte(c.content), 0o600))
		if _, _, err := readAll(path, Options{}); err == nil || !strings.Contains(err.Error(), c.says) || strings.Contains(err.Error(), `\x`) {
			t.Errorf("%s, starting %.12q: the error is %v, want %q", c.name, c.content, err, c.says)
		}
	}
	path := filepath.Join(t.TempDir(), "text.res")
	check(os.WriteFile(path, []byte(plain), 0o600))
	if rows, _, err := readAll(path, Options{}); rows != expected {
		t.Errorf("a table under a native name reads as %q, %v", rows, err)
	}
}
