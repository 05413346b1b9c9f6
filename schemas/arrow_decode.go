package schemas

import (
	"errors"
	"math"
	"sync"

	"github.com/cellspan/cellspan/schemas/internal/arrowipc"
)

// Arrow can say much in few bytes, so what a message may unfold into is limited too.
const (
	maxArrowColumns  = 4096
	maxUnpackedBytes = 16 << 20
	maxListEntries   = 1 << 20
	flagWeight       = 16 // a flag can take the memory of so many points
)

var arrowReaders = sync.Pool{New: func() any {
	return &arrowipc.Reader{Limits: arrowipc.Limits{
		Columns: maxArrowColumns, Depth: MaxNesting, Rows: MaxSamplesPerMessage, UnpackedBytes: maxUnpackedBytes,
	}}
}}

// arrowColumns holds the stream's column for each field, or nil.
type arrowColumns [fieldCount]*arrowipc.Column

func (d *decoder) readArrow(stream []byte) *Refusal {
	reader := arrowReaders.Get().(*arrowipc.Reader)
	defer arrowReaders.Put(reader)
	defer reader.Close()
	if err := reader.Open(stream); err != nil {
		return refuseArrow(err)
	}
	var columns arrowColumns
	for column := range reader.Columns() {
		f, refusal := d.row.name(column.Name)
		if refusal != nil {
			return refusal
		}
		if f != fieldUnknown {
			columns[f] = column
		}
	}
	wanted := sampleFields | energyFields
	if columns[fieldDigest] != nil {
		wanted |= digestFields
	}
	if columns[fieldReading] != nil {
		wanted |= healthFields
	}
	if columns[fieldSession] != nil {
		wanted |= sessionFields
	}
	for f, column := range columns {
		if column != nil && wanted.has(field(f)) && d.row.values[f].kind != kindRepeated {
			reader.Want(column)
		} else {
			columns[f] = nil
		}
	}
	for reader.Next() {
		entries := d.listEntries
		if !d.rowByRow && d.addColumns(&columns, reader.Rows()) {
			continue
		}
		d.listEntries = entries
		for i := range reader.Rows() {
			if d.listEntries += d.row.readArrow(&columns, i); d.listEntries > maxListEntries {
				return refuse(RefusedTooLarge, "the message has more than %d curve points and cell voltages, or %d flags, in all: send fewer rows at a time", maxListEntries, maxListEntries/flagWeight)
			}
			if refusal := d.addRow(); refusal != nil {
				return refusal
			}
		}
	}
	return refuseArrow(reader.Err())
}

func refuseArrow(err error) *Refusal {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, arrowipc.ErrLimit):
		return refuse(RefusedTooLarge, "the Arrow stream is %v", err)
	}
	return refuse(RefusedMalformed, "the Arrow stream cannot be read: %v", err)
}

// readArrow makes r the batch's row i, and returns how many list entries that took.
func (r *row) readArrow(columns *arrowColumns, i int) (entries int) {
	for f, column := range columns {
		if column == nil {
			continue
		}
		as := field(f)
		if as.isTime() && columns[fieldDigest] == nil {
			as = fieldTime // a session's times, unlike a digest's, must be as fine as a sample's
		}
		r.values[f] = arrowValue(column, i, as)
		if field(f).isList() && r.values[f].kind == kindList {
			list := r.lists[field(f)-firstList][:0]
			items, from, to := column.List(i)
			for j := from; j < to && len(list) <= MaxCurvePoints; j++ {
				list = append(list, arrowValue(items, j, fieldUnknown))
			}
			r.lists[field(f)-firstList] = list
			if entries += len(list); field(f) == fieldFlags || field(f) == fieldSampleFlags {
				entries += (flagWeight - 1) * len(list)
			}
		}
	}
	return entries
}

var (
	aCoarseTime   = []byte("a float32, too coarse at this size to tell seconds apart")
	anUnreadType  = []byte("of an Arrow type that is not read here")
	anArrowMoment = []byte("an Arrow timestamp or duration")
)

func arrowValue(column *arrowipc.Column, i int, f field) value {
	column, i, valid := column.Resolve(i)
	if !valid {
		return value{}
	}
	switch column.Kind {
	case arrowipc.Int, arrowipc.Uint, arrowipc.Float:
		x := column.Number(i)
		if f == fieldTime && column.Kind == arrowipc.Float && column.Width == 4 && math.Abs(x) > 1<<24 {
			return value{kind: kindOther, text: aCoarseTime}
		}
		return numberValue(x)
	case arrowipc.Ticks:
		if !f.isTime() {
			return value{kind: kindOther, text: anArrowMoment}
		}
		return numberValue(tickSeconds(column.Int(i), column.PerSecond))
	case arrowipc.Bool:
		return boolValue(column.Bool(i))
	case arrowipc.Text:
		return value{kind: kindText, text: column.Text(i)}
	case arrowipc.List:
		return value{kind: kindList}
	}
	return value{kind: kindOther, text: anUnreadType}
}

func tickSeconds(ticks, perSecond int64) float64 {
	if ticks <= 1<<53 {
		return float64(ticks) / float64(perSecond)
	}
	return joinSeconds(ticks/1e9, ticks%1e9) * (1e9 / float64(perSecond))
}
