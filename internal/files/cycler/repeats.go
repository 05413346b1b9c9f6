package cycler

import "math"

const (
	recentRows   = 1024
	maxLandmarks = 1 << 15
)

// run is a stretch of rows in which time does not start again.
type run struct{ last float64 }

type trace struct {
	hash    uint64
	time    float64
	voltage float32
	run     *run
}

// memory recognises rows that have been read before, in bounded space. It has the latest rows, and of
// the others the landmarks: those whose hash ends in zeros, which are the same rows in any copy.
type memory struct {
	recent    [recentRows]trace
	count     int
	landmarks map[uint64]*run
	mask      uint64
}

func newMemory() *memory { return &memory{landmarks: map[uint64]*run{}, mask: 7} }

func hashOf(r *row) uint64 {
	const odd = 0x9e3779b97f4a7c15
	h := math.Float64bits(r.time) * odd
	h = (h ^ h>>32 ^ uint64(math.Float32bits(r.voltage))<<32 ^ uint64(math.Float32bits(r.current))) * odd
	h = (h ^ h>>32 ^ math.Float64bits(r.cycle)) * odd
	h = (h ^ h>>32) * odd
	return h ^ h>>32
}

func (m *memory) add(r *row, in *run) {
	hash := hashOf(r)
	m.recent[uint(m.count)%recentRows] = trace{hash, r.time, r.voltage, in}
	if m.count++; hash&m.mask != 0 {
		return
	}
	if m.landmarks[hash] = in; len(m.landmarks) > maxLandmarks {
		m.mask = m.mask<<1 | 1
		for hash := range m.landmarks {
			if hash&m.mask != 0 {
				delete(m.landmarks, hash)
			}
		}
	}
}

// back returns the row so many before the latest, which must be fewer than held.
func (m *memory) back(n int) trace { return m.recent[(m.count-1-n)%recentRows] }

func (m *memory) held() int { return min(m.count, recentRows) }

// repeated returns the run that rows are a copy of, or nil. One equal row is not enough, since
// different tests can start alike.
func (m *memory) repeated(rows []row) *run {
	rising := 1
	for rising < min(len(rows), lookAhead) && rows[rising].time >= rows[rising-1].time && !rows[rising].opens {
		rising++
	}
	rows = rows[:rising]
	first := hashOf(&rows[0])
	for n := range m.held() {
		if m.back(n).hash == first && m.follows(rows, n) {
			return m.back(n).run
		}
	}
	var original *run
	hits, misses := 0, 0
	for i := range rows {
		if original != nil && rows[i].time > original.last {
			break
		}
		if hash := hashOf(&rows[i]); hash&m.mask == 0 && m.landmarks[hash] != nil {
			original, hits = m.landmarks[hash], hits+1
		} else if hash&m.mask == 0 {
			misses++
		}
	}
	if hits < 10*misses || hits < 3 && m.mask < 0xff {
		return nil
	}
	return original
}

// follows reports whether rows go on as they did after the row n before the latest.
func (m *memory) follows(rows []row, n int) bool {
	original := m.back(n).run
	for i := 1; i < min(len(rows), 64) && i <= n && rows[i].time <= original.last; i++ {
		if hashOf(&rows[i]) != m.back(n-i).hash {
			return false
		}
	}
	return true
}
