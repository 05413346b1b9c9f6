package forest

import "encoding/binary"

func encodeSample(rows []uint32) []byte {
	sample, next := make([]byte, 0, len(rows)), uint32(0)
	for _, row := range rows {
		sample, next = binary.AppendUvarint(sample, uint64(row-next)), row+1
	}
	return sample
}

// appendSample adds the rows of a stored sample, or all of a table's rows if it is empty.
func appendSample(rows []uint32, sample []byte, tableRows int) (_ []uint32, ok bool) {
	if len(sample) == 0 {
		for row := range uint32(tableRows) {
			rows = append(rows, row)
		}
	}
	for next := uint64(0); len(sample) > 0; next++ {
		skipped, n := binary.Uvarint(sample)
		if n <= 0 || skipped >= uint64(tableRows)-next {
			return nil, false
		}
		next, sample = next+skipped, sample[n:]
		rows = append(rows, uint32(next))
	}
	return rows, true
}
