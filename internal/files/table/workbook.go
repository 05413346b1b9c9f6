package table

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// The Unix times of day number 0 in the two date systems of workbooks.
const (
	dayZero1900 = -25569 * 86400
	dayZero1904 = -24107 * 86400
)

// heldXMLBytes is the most of one sheet that is kept in memory. A larger one is unpacked to a temporary file.
const heldXMLBytes = 4 << 20

// workbook is a source of the rows of one or more sheets with the same header.
type workbook struct {
	file      *excelize.File
	isHeader  func([]string) bool
	sheets    []string // still to be read
	rows      *excelize.Rows
	row       row
	positions []int
	pending   bool // row has been read, and is to come next
	joined    *joinedSheet
	read      int // cells so far
	cells     int // about as many as there are
}

// summarySheet matches the sheets in which cyclers repeat the last row of each cycle or step.
var summarySheet = regexp.MustCompile(`(?i)^(statistic|summary|cycle$|step$)`)

func (r *Reader) openWorkbook(size int64) (err error) {
	defer refuseDamage(&err, "workbook")
	unpacked, err := unpackedSize(r.file, size)
	if err != nil {
		return err
	}
	file, err := excelize.OpenFile(r.Path, excelize.Options{UnzipXMLSizeLimit: heldXMLBytes, UnzipSizeLimit: max(unpacked, heldXMLBytes)})
	if err != nil {
		return fmt.Errorf("the workbook is damaged: %w", err)
	}
	const bytesPerCell = 42
	w := &workbook{file: file, isHeader: r.options.IsHeader, positions: r.options.Positions, cells: int(unpacked/bytesPerCell) + 1}
	r.source, r.ragged = w, true
	if props, err := file.GetWorkbookProps(); err == nil && props.Date1904 != nil && *props.Date1904 {
		r.DayZero = dayZero1904
	}
	if err := w.chooseSheets(r); err != nil {
		return err
	}
	r.Kind = fmt.Sprintf("workbook, sheet %q", strings.Join(w.sheets, ", "))
	if err := w.join(r); err != nil {
		return err
	}
	return w.nextSheet()
}

// unpackedSize holds an archive to the limits. It can trust the sizes that the archive declares, since archive/zip refuses data past them.
func unpackedSize(file io.ReaderAt, size int64) (int64, error) {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return 0, fmt.Errorf("the workbook is damaged or cut short: %w", err)
	}
	limit, total := uint64(max(freeBytes, MaxExpansion*size)), uint64(0)
	for _, entry := range archive.File {
		if total += entry.UncompressedSize64; entry.UncompressedSize64 > limit || total > limit {
			return 0, errExpansion
		}
	}
	if !slices.ContainsFunc(archive.File, func(entry *zip.File) bool { return strings.HasPrefix(entry.Name, "xl/") }) {
		return 0, &NoHeaderError{Binary: true}
	}
	for _, entry := range archive.File {
		if err := checkXMLDepth(entry); err != nil {
			return 0, err
		}
	}
	return int64(total), nil
}

// chooseSheets takes the first sheet with the header, and those that carry it on.
func (w *workbook) chooseSheets(r *Reader) error {
	names, given := r.options.Sheets, true
	if len(names) == 0 {
		names, given = w.file.GetSheetList(), false
		summaries := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !summarySheet.MatchString(name) })
		names = append(slices.DeleteFunc(names, summarySheet.MatchString), summaries...)
	}
	s := r.newSearch()
	for _, name := range names {
		header, err := w.openSheet(name, s)
		switch {
		case err != nil:
			return err
		case header != nil && r.Header == nil:
			r.Header, r.Title = header, s.title
		case !slices.Equal(header, r.Header) && given && r.Header != nil:
			return fmt.Errorf("sheet %q does not have the columns of sheet %q", name, w.sheets[0])
		case header == nil || !slices.Equal(header, r.Header):
			continue
		case !given && !continues(w.sheets[0], name):
			return fmt.Errorf("sheets %q and %q both hold such a table: choose with --sheet, given twice if one carries on the other", w.sheets[0], name)
		}
		w.sheets = append(w.sheets, name)
	}
	if r.Header == nil {
		return s.failure()
	}
	return nil
}

var (
	partNumber = regexp.MustCompile(`(_+\d{1,2}| ?\(\d+\))$`)
	digit      = regexp.MustCompile(`\d`)
	// newareSheet matches the sheets that Neware carries on with a bare number.
	newareSheet = regexp.MustCompile(`(?i)^(record|aux[a-z]+|记录表?)[-_ ]?\d{0,2}$`)
)

// continues tells Channel_8_2, which carries on Channel_8 or Channel_8_1, from Channel_9, another cell.
func continues(first, name string) bool {
	if a, b := newareSheet.FindStringSubmatch(first), newareSheet.FindStringSubmatch(name); a != nil && b != nil && a[1] == b[1] {
		return true
	}
	stem := partNumber.ReplaceAllString(name, "")
	return stem == first || stem == partNumber.ReplaceAllString(first, "") && digit.MatchString(stem)
}

// openSheet leaves the sheet just after its header, which is nil if it has none.
func (w *workbook) openSheet(name string, s *search) (header []string, err error) {
	w.closeRows()
	if w.rows, err = w.file.Rows(name); err != nil {
		return nil, fmt.Errorf("%w: the sheets are %q", err, w.file.GetSheetList())
	}
	w.row.line, w.pending, s.title, s.tried = 0, false, nil, 0
	for {
		if err := w.readRow(); errors.Is(err, io.EOF) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		if header := s.try(&w.row); header != nil || !s.pass(w.row.text) {
			return header, nil
		}
	}
}

func (w *workbook) nextSheet() error {
	_, err := w.openSheet(w.sheets[0], &search{isHeader: w.isHeader, positions: w.positions})
	w.sheets, w.pending = w.sheets[1:], len(w.positions) > 0
	return err
}

func (w *workbook) readRow() error {
	if w.pending {
		w.pending = false
		return nil
	}
	if !w.rows.Next() {
		if err := w.rows.Error(); err != nil {
			return err
		}
		return io.EOF
	}
	w.row.line++
	cells, err := w.rows.Columns(excelize.Options{RawCellValue: true})
	if err != nil {
		return fmt.Errorf("row %d: %w", w.row.line, err)
	}
	w.row.reset()
	for _, cell := range cells {
		w.row.text = append(w.row.text, cell...)
		w.row.endField()
	}
	w.read += len(cells)
	return nil
}

func (w *workbook) next(int) (_ *row, err error) {
	defer refuseDamage(&err, "workbook")
	for err = w.readRow(); errors.Is(err, io.EOF) && len(w.sheets) > 0; err = w.readRow() {
		if err := w.nextSheet(); err != nil {
			return nil, err
		}
	}
	if err == nil && w.joined != nil {
		return w.joined.extend(&w.row)
	}
	return &w.row, err
}

func (w *workbook) share() float64 { return min(1, float64(w.read)/float64(w.cells)) }

func (w *workbook) closeRows() {
	if w.rows != nil {
		_ = w.rows.Close() // they were only read
	}
}

func (w *workbook) close() error {
	if w.closeRows(); w.joined != nil {
		w.joined.sheet.closeRows()
	}
	return w.file.Close()
}

// refuseDamage turns the panic with which a library meets a damaged file into an error.
func refuseDamage(err *error, kind string) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("the %s is damaged: %v", kind, cause)
	}
}
