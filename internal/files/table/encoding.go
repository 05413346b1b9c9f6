package table

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

// windowsNames are the code pages that the WHATWG list knows only by another name.
var windowsNames = map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "latin-1": "latin1"}

// LookUpEncoding returns the encoding of a name such as windows-1251, gbk or shift_jis.
func LookUpEncoding(name string) (encoding.Encoding, error) {
	if alias, ok := windowsNames[strings.ToLower(name)]; ok {
		name = alias
	}
	enc, err := htmlindex.Get(name)
	if err != nil {
		return nil, fmt.Errorf("--code-page %q is not known: give a name such as windows-1252, windows-1251, gbk, shift_jis or euc-kr", name)
	}
	return enc, nil
}

// decode returns the text as UTF-8, with the name of what it was. What the bytes mark wins over the
// named encoding. Unmarked text is passed as it is, since numbers read the same in every code page.
func decode(raw io.Reader, named string) (io.Reader, string, error) {
	in := bufio.NewReader(raw)
	head, _ := in.Peek(512) // an error comes again on the first read
	var enc encoding.Encoding
	name := "UTF-16"
	if advice := nativeByContent(head); advice != "" {
		return nil, "", &NoHeaderError{Binary: true, native: advice}
	}
	switch {
	case bytes.HasPrefix(head, []byte("\xef\xbb\xbf")):
		_, err := in.Discard(3)
		return in, "", err
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		enc, name = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "UTF-32"
	case bytes.HasPrefix(head, []byte("\xff\xfe")), zerosAt(head, 1):
		enc = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), zerosAt(head, 0):
		enc = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case isBinary(head) && !strings.HasPrefix(strings.ToLower(named), "utf-16"):
		return nil, "", &NoHeaderError{Binary: true}
	case named != "":
		var err error
		if enc, err = LookUpEncoding(named); err != nil {
			return nil, "", err
		}
		name = named
	default:
		return in, "", nil
	}
	return enc.NewDecoder().Reader(in), name, nil
}

// zerosAt reports whether most byte pairs have a zero at that place alone, as Latin text has in UTF-16.
func zerosAt(head []byte, place int) bool {
	count := 0
	for i := 0; i+1 < len(head); i += 2 {
		if head[i+place] == 0 && head[i+1-place] != 0 {
			count++
		}
	}
	return count > len(head)/3
}

// decodeLegacy reads as Windows-1252 each byte that is not UTF-8.
func decodeLegacy(b []byte) string {
	if utf8.Valid(b) {
		return string(b)
	}
	var text strings.Builder
	for len(b) > 0 {
		r, size := utf8.DecodeRune(b)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(b[0])
		}
		text.WriteRune(r)
		b = b[size:]
	}
	return text.String()
}

// looksWestern reports whether bytes past ASCII are few and apart, as accents are and other scripts are not.
func looksWestern(b []byte) bool {
	run := 0
	for _, c := range b {
		if run++; c < utf8.RuneSelf {
			run = 0
		}
		if run > 2 {
			return false
		}
	}
	return true
}

// tidy makes text that looks the same be the same.
func tidy(s string) string {
	return norm.NFC.String(strings.Trim(s, " \t\r\n\x00\x1a\u00a0\u200b\u3000\ufeff"))
}

// Text returns a field as UTF-8.
func (r *Reader) Text(column int) (string, error) {
	field := r.Field(column)
	text := tidy(decodeLegacy(field))
	if !utf8.Valid(field) {
		if !looksWestern(field) {
			return "", r.Errorf(column, "%.40q is not UTF-8: name the file's encoding with --code-page, such as windows-1251, gbk or shift_jis", field)
		}
		r.warnOnce("encoding", "line %d is not UTF-8, and is read as Windows-1252 (%.40q): --code-page names another encoding", r.row.line, text)
	}
	if len(text) > 1 && text[0] == '\'' && strings.ContainsRune("=+-@", rune(text[1])) {
		text = text[1:] // the guard that keeps a spreadsheet from running text as a formula
	}
	return text, nil
}
