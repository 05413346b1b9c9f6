package table

import (
	"bytes"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// nativeFormat is a binary format that is not read, and the way from it to a table.
type nativeFormat struct {
	extensions []string
	magic      []string // any of which the file starts with
	advice     string
}

var nativeFormats = []nativeFormat{
	{[]string{".nda", ".ndax"}, []string{"NEWARE"},
		"a Neware cycler's own file: open it in BTSDA, and export the record layer as Excel or CSV"},
	{[]string{".mpr"}, []string{"BIO-LOGIC MODULAR FILE"},
		"a BioLogic cycler's own file: open it in EC-Lab or BT-Lab, and export it as text (.mpt) with time, voltage, current and cycle number"},
	{[]string{".res"}, []string{"\x00\x01\x00\x00Standard Jet DB", "\x00\x01\x00\x00Standard ACE DB"},
		"an Access database, as an Arbin cycler's own file is: export it from MITS Pro as Excel or CSV, or export its Channel_Normal_Table with mdb-export"},
	{[]string{".mat"}, []string{"MATLAB 5.0 MAT-file", "MATLAB 7.3 MAT-file"},
		"a MATLAB file: load it in MATLAB, and export each cell as CSV with writetable"},
	{[]string{".h5", ".hdf5", ".hdf"}, []string{"\x89HDF\r\n\x1a\n"},
		"an HDF5 file: load it with h5py or pandas.read_hdf, and export each cell as CSV or Parquet"},
	{[]string{".pkl", ".pickle"}, []string{"\x80\x02", "\x80\x03", "\x80\x04\x95", "\x80\x05\x95", "(dp0\n", "(lp0\n", "ccopy_reg\n"},
		"a Python pickle: if you trust it, load it with pandas.read_pickle, and export each cell as CSV or Parquet"},
	{[]string{".xls"}, []string{"\xd0\xcf\x11\xe0"}, "an old binary .xls workbook, or an encrypted one: save it as .xlsx or CSV"},
	{[]string{".zip"}, nil, "a zip archive: unpack it, and give the files in it"},
}

// nativeByContent returns the advice for a file that starts so, or "".
func nativeByContent(head []byte) string {
	for _, f := range nativeFormats {
		for _, magic := range f.magic {
			// A title row may start with a maker's name too.
			if bytes.HasPrefix(head, []byte(magic)) && (magic != "NEWARE" || bytes.IndexByte(head, 0) >= 0) {
				return f.advice
			}
		}
	}
	return ""
}

var compressedExtension = regexp.MustCompile(`\.(gz|xz|zst|bz2)$`)

// nativeByName returns the advice for a binary file whose content did not say what it is, or "".
func nativeByName(path string) string {
	extension := filepath.Ext(compressedExtension.ReplaceAllString(strings.ToLower(path), ""))
	for _, f := range nativeFormats {
		if slices.Contains(f.extensions, extension) {
			return f.advice
		}
	}
	return ""
}

// isBinary reports whether there are more control characters than a stray few. Text in any code page has none.
func isBinary(b []byte) bool {
	controls := 0
	for _, c := range b {
		if c < ' ' && (c < '\t' || c > '\r') && c != 0x1a && c != 0x1b {
			controls++
		}
	}
	return controls > len(b)/50+2
}
