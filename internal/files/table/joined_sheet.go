package table

import (
	"errors"
	"io"
	"regexp"
	"slices"
)

var (
	// recordNumber matches the column by which a cycler's sheets refer to one another's rows.
	recordNumber = regexp.MustCompile(`^(datapoint|record(id|index|number|serialnumber)?|记录序号|数据序号)$`)
	auxiliary    = regexp.MustCompile(`(?i)aux|temp|温度`)
)

// joinedSheet adds to each row the columns that another sheet has for the same record.
type joinedSheet struct {
	sheet           *workbook
	ownKey, mainKey int
	columns         []int
	width           int     // of the main sheet
	at              float64 // the record of the sheet's present row
	ended           bool
	row             row
}

// join looks for an auxiliary sheet with columns that the reader wants, and adds them to its header.
func (w *workbook) join(r *Reader) error {
	isKey := func(name string) bool { return recordNumber.MatchString(Key(name)) }
	mainKey := slices.IndexFunc(r.Header, isKey)
	if r.options.Joins == nil || mainKey < 0 {
		return nil
	}
	other := &workbook{file: w.file, isHeader: func(names []string) bool {
		return slices.ContainsFunc(names, isKey) && slices.ContainsFunc(names, r.options.Joins)
	}}
	var header []string
	for _, name := range w.file.GetSheetList() {
		if !auxiliary.MatchString(name) || slices.Contains(w.sheets, name) {
			continue
		}
		names, err := other.openSheet(name, &search{isHeader: other.isHeader})
		if err != nil {
			return err
		}
		if names != nil && (header == nil || slices.Equal(names, header) && continues(other.sheets[0], name)) {
			header, other.sheets = names, append(other.sheets, name)
		}
	}
	if header == nil {
		other.closeRows()
		return nil
	}
	j := &joinedSheet{sheet: other, ownKey: slices.IndexFunc(header, isKey), mainKey: mainKey, width: len(r.Header), at: -1}
	for i, name := range header {
		if r.options.Joins(name) {
			j.columns, r.Header = append(j.columns, i), append(r.Header, name)
		}
	}
	w.joined, r.Kind = j, r.Kind+" with "+other.sheets[0]
	return other.nextSheet()
}

// extend returns a row with the joined columns. Both sheets are in the order of their records.
func (j *joinedSheet) extend(main *row) (*row, error) {
	record, numbered := parsePlain(main.field(j.mainKey), '.')
	for numbered && !j.ended && j.at < record {
		next, err := j.sheet.next(0)
		if j.ended = errors.Is(err, io.EOF); err != nil && !j.ended {
			return nil, err
		}
		if at, ok := parsePlain(next.field(j.ownKey), '.'); ok && !j.ended {
			j.at = at
		}
	}
	j.row.reset()
	j.row.line = main.line
	for i := range j.width {
		j.row.text = append(j.row.text, main.raw(i)...)
		j.row.endField()
	}
	for _, i := range j.columns {
		if numbered && !j.ended && j.at == record {
			j.row.text = append(j.row.text, j.sheet.row.raw(i)...)
		}
		j.row.endField()
	}
	return &j.row, nil
}
