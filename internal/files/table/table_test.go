package table

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"

	"github.com/cellspan/cellspan/internal/testkit"
)

// The plain table, and what every variant of it must read as.
const (
	plain    = "id,name,value\n1,Zoë,1234.5\n2,b,-0.25\n3,c,\n"
	expected = "1|Zoë|1234.5 2|b|-0.25 3|c|NaN"
)

func hasValue(names []string) bool { return Find(names, "id") >= 0 && Find(names, "value") >= 0 }

func save(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "table")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// readAll returns the rows in the form of expected.
func readAll(path string, o Options) (rows, warnings string, err error) {
	o.IsHeader, o.Warn = hasValue, func(text string) { warnings += text + "\n" }
	r, err := Open(path, o)
	if err != nil {
		return "", "", err
	}
	defer r.Close()
	var all []string
	for r.Next() {
		if r.IsNote() {
			continue
		}
		id, idErr := r.Number(Find(r.Header, "id"))
		name, nameErr := r.Text(Find(r.Header, "name"))
		value, valueErr := r.Number(Find(r.Header, "value"))
		if err := errors.Join(idErr, nameErr, valueErr); err != nil {
			return "", "", err
		}
		all = append(all, fmt.Sprintf("%v|%s|%v", id, name, value))
	}
	return strings.Join(all, " "), warnings, r.Err()
}

func encoded(enc encoding.Encoding, text string) string {
	out, err := enc.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return out
}

func gzipped(parts ...string) string {
	var out bytes.Buffer
	for _, part := range parts {
		w := gzip.NewWriter(&out)
		_, _ = w.Write([]byte(part))
		_ = w.Close()
	}
	return out.String()
}

func compressed[W io.WriteCloser](newWriter func(io.Writer) (W, error), text string) string {
	var out bytes.Buffer
	w := testkit.Must(newWriter(&out))
	testkit.Must(io.WriteString(w, text))
	check(w.Close())
	return out.String()
}

func newZstd(w io.Writer) (*zstd.Encoder, error) { return zstd.NewWriter(w) }

func with(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }

var variants = map[string]struct{ content, says string }{
	"plain":                     {content: plain},
	"byte-order mark":           {content: "\ufeff" + plain},
	"UTF-16":                    {content: encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), with(",", "\t", "\n", "\r\n"))},
	"UTF-16 with no mark":       {content: encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plain)},
	"Windows-1252":              {content: encoded(charmap.Windows1252, plain), says: "--code-page"},
	"accents set apart":         {content: with("ë", "e\u0308")},
	"gzip":                      {content: gzipped(plain)},
	"gzip in two parts":         {content: gzipped(plain[:20], plain[20:])},
	"xz":                        {content: compressed(xz.NewWriter, plain)},
	"Zstandard":                 {content: compressed(newZstd, plain)},
	"Zstandard in two parts":    {content: compressed(newZstd, plain[:20]) + compressed(newZstd, plain[20:])},
	"bzip2":                     {content: string(testkit.Must(hex.DecodeString("425a6839314159265359f1ac4f1a0000115b94001000077e0000103e2783000008080020002223411e46534369a0a0006819323c3092ab9daf82ed1512712513390d1d843f7d13051b43bdf05dc914e14243c6b13c68")))},
	"a maker's name as a title": {content: "NEWARE BTS 8.0\n" + plain},
	"CRLF":                      {content: with("\n", "\r\n")},
	"CR":                        {content: with("\n", "\r")},
	"no last line end":          {content: strings.TrimSpace(plain)},
	"decimal commas":            {content: with(",", ";", ".", ",")},
	"thousands points":          {content: with(",", ";", "1234.5", "1.234,5", ".", ",")},
	"thousands commas":          {content: with("1234.5", `"1,234.5"`)},
	"thousands spaces":          {content: with(",", ";", "1234.5", "1\u00a0234,5", ".", ",")},
	"quoted decimal commas":     {content: with("1234.5", `"1234,5"`, "-0.25", `"-0,25"`)},
	"other digits":              {content: with("1234.5", "１２３４.５", "-0.25", "−2.5E-001")},
	"words for no value":        {content: with("c,", "c,#DIV/0!")},
	"infinity":                  {content: with("c,", "c,-inf")},
	"spaces and quotes":         {content: with(",", ", ", "Zoë", `"Zoë"`, "\n", " \n")},
	"capitals":                  {content: with("id,name,value", " ID ,Name,VALUE")},
	"a header as a comment":     {content: "# " + plain},
	"title rows":                {content: "sep=,\nReport \"7,,\n,,\n" + plain},
	"blank rows":                {content: with("\n", "\n\n,,\n  \n")},
	"trailing separators":       {content: with("\n", ",\n")},
	"a row of units":            {content: with("value\n", "value\n,,(V)\n")},
	"a code fence":              {content: "```csv\n" + plain + "```\n"},
	"the header again":          {content: with("2,b", "id,name,value\n2,b")},
	"totals":                    {content: plain + "Total,,1234.25\n", says: "totals"},
	"a trailing note":           {content: plain + "Exported by the lab,,\n", says: "note"},
	"a last line cut short":     {content: plain + "4,d", says: "ends before its last column"},
}

func TestATableReadsTheSameHoweverItWasSaved(t *testing.T) {
	for name, v := range variants {
		rows, warnings, err := readAll(save(t, v.content), Options{})
		if err != nil || rows != expected || !strings.Contains(warnings, v.says) || v.says == "" && warnings != "" {
			t.Errorf("%s: read %q with warnings %q and error %v", name, rows, warnings, err)
		}
	}
}

func TestWhatIsInDoubtIsRefusedUntilAFlagSettlesIt(t *testing.T) {
	for _, c := range []struct {
		content, says string
		settled       Options
		want          string
	}{
		{"id;name;value\n1;a;1.234\n", "--decimal", Options{Decimal: "comma"}, "1|a|1234"},
		{"id;name;value\n1;a;1,234\n", "--decimal", Options{Decimal: "comma"}, "1|a|1.234"},
		{encoded(charmap.Windows1251, "id,name,value\n1,Ячейка,2\n"), "--code-page", Options{Encoding: "cp1251"}, "1|Ячейка|2"},
		{encoded(simplifiedchinese.GBK, "id,name,value\n1,电池,2\n"), "--code-page", Options{Encoding: "gbk"}, "1|电池|2"},
	} {
		path := save(t, c.content)
		if _, _, err := readAll(path, Options{}); err == nil || !strings.Contains(err.Error(), c.says) || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%q gives the error %v, want line 2 and %s", c.content, err, c.says)
		}
		if rows, _, err := readAll(path, c.settled); err != nil || rows != c.want {
			t.Errorf("%q with %+v reads as %q, %v; want %q", c.content, c.settled, rows, err, c.want)
		}
	}
}

func TestADamagedOrOutsizeFileIsRefusedWithItsCause(t *testing.T) {
	packed := gzipped(plain + strings.Repeat("4,d,5\n", 5000))
	for says, content := range map[string]string{
		"is empty":                    "",
		`the columns found are "a, b`: "a,b\n1,2\n",
		"not text":                    "\x89PNG\r\n\x1a\n\x00\x00\x00\x00\x00\x00\x00\x00\x00",
		"old binary .xls":             "\xd0\xcf\x11\xe0 and so on",
		"workbook is damaged":         "PK\x03\x04 and so on",
		"Parquet file is damaged":     "PAR1 and so on",
		"gzip data is damaged":        packed[:len(packed)-9],
		"xz data is damaged":          compressed(xz.NewWriter, plain)[:50],
		"Zstandard data is damaged":   compressed(newZstd, plain)[:30],
		"xz dictionary is over":       "\xfd7zXZ\x00\x00\x04\xe6\xd6\xb4\x46\x02\x00\x21\x01\x28\x00\x00\x00",
		"200 times its size":          compressed(newZstd, plain) + strings.Repeat(compressed(newZstd, strings.Repeat(strings.Repeat(" ", 1023)+"\n", 1024)), 1000),
		"line 3 has 4 fields":         with("-0.25", "-0,25"),
		"line 3 opens a quote":        with("b,", `"b,`),
		`"12 V" is not a number`:      with("-0.25", "12 V"),
		"of the other numbers":        with(",", ";", "-0.25", "-0,25"),
		"line 5 is longer":            plain + strings.Repeat("x", 2*MaxLineBytes),
		"more than 10000 columns":     "id,value" + strings.Repeat(",x", MaxColumns),
		"unpacks to more than":        gzipped(plain) + strings.Repeat(gzipped(strings.Repeat(strings.Repeat(" ", 1023)+"\n", 1024)), 1000),
	} {
		if _, _, err := readAll(save(t, content), Options{}); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("the error is %v, want it to say %q", err, says)
		}
	}
}

func TestLineEndsAreFoundWhereverTheBufferEnds(t *testing.T) {
	const text = "a\r\nbb\rccc\n\r\n\rdddd\r"
	for size := 1; size <= len(text); size++ {
		l := lines{in: strings.NewReader(text), buffer: make([]byte, size)}
		var got []string
		for line, open, err := l.next(); err == nil && !open; line, open, err = l.next() {
			got = append(got, string(line))
		}
		if want := []string{"a", "bb", "ccc", "", "", "dddd"}; !slices.Equal(got, want) {
			t.Errorf("a buffer of %d gives %q", size, got)
		}
	}
}

func TestAQuotedFieldKeepsItsSeparatorsQuotesAndLineEnds(t *testing.T) {
	rows, _, err := readAll(save(t, "id,name,value\n1,\"a, \"\"b\"\"\nc\",2\n2,5\" cell,3\n3,'=x,4\n"), Options{})
	if want := "1|a, \"b\"\nc|2 2|5\" cell|3 3|=x|4"; err != nil || rows != want {
		t.Errorf("read %q, %v; want %q", rows, err, want)
	}
}

func FuzzSplittingByWordsEqualsSplittingByBytes(f *testing.F) {
	f.Add([]byte(strings.Repeat("1.5,,-\xac,\x2d\x2c", 20)), 7)
	f.Add([]byte("a,b"), 1)
	f.Fuzz(func(t *testing.T, line []byte, wanted int) {
		want, r := bytes.Split(line, []byte(",")), row{text: line, ends: splitPlain(nil, line, ',', wanted)}
		if len(r.ends) < min(wanted, len(want)) {
			t.Fatalf("%d fields of the %d wanted", len(r.ends), wanted)
		}
		for i := range r.ends {
			if !bytes.Equal(r.raw(i), want[i]) {
				t.Fatalf("field %d is %q, want %q", i, r.raw(i), want[i])
			}
		}
	})
}

func FuzzAnyTextGivesRowsOrAnErrorThatNamesTheFile(f *testing.F) {
	for _, v := range variants {
		f.Add(v.content)
	}
	f.Fuzz(readsOrNamesTheFile)
}

func readsOrNamesTheFile(t *testing.T, content string) {
	path := save(t, content)
	if _, _, err := readAll(path, Options{}); err != nil && !strings.Contains(err.Error(), path) {
		t.Error(err)
	}
}

func TestRowsMayGainFieldsButNotSlip(t *testing.T) {
	for line, grows := range map[string]bool{"999.5,3.31,-1.5,0,0D": true, "1,000.5,3.31,-1.5": false, "999,5,3,31,-1,5": false, "999.5,a,3.31,-1.5": false} {
		r := testkit.Must(Open(save(t, "id,value,name\n998.5,3.3,-1.5\n"+line+"\n"), Options{IsHeader: hasValue, MayGrow: true}))
		r.Next()
		if read := r.Next(); read != grows || (r.Err() == nil) != grows {
			t.Errorf("%s: read is %v, with the error %v", line, read, r.Err())
		}
		check(r.Close())
	}
}

func TestALastLineThatIsStillBeingWrittenIsNotRead(t *testing.T) {
	if rows, warnings, err := readAll(save(t, plain+"4,d,12"), Options{Growing: true}); rows != expected || warnings != "" || err != nil {
		t.Errorf("read %q with warnings %q and error %v", rows, warnings, err)
	}
}

func TestTextInMemoryIsNeverDecompressed(t *testing.T) {
	for _, name := range []string{"gzip", "xz", "Zstandard", "bzip2"} {
		if _, err := FromText("the body", []byte(variants[name].content), Options{IsHeader: hasValue}); err == nil || !strings.Contains(err.Error(), "not plain text") {
			t.Errorf("%s gives the error %v", name, err)
		}
	}
}
