package index

import (
	"encoding/binary"
	"math"
	"sync"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// record is the last of each kind of message about one cell. The streams are read side by side, in no order
// between them, so what takes back an earlier message is kept as a time, and applied when the cell is judged.
// What the pointers lead to never changes.
type record struct {
	progress   *Progress
	prediction *Estimate
	forecast   *Forecast
	outcome    float64
	identity   *health.Identity

	// When each was stored, in Unix nanoseconds, or 0.
	outcomeAt, withdrawnAt, retiredAt, reinstatedAt, registeredAt, deletedAt int64
}

// known is false while there is nothing but an outcome or a change, which anyone can publish for a mistyped id.
func (r *record) known() bool { return r.progress != nil || r.prediction != nil || r.forecast != nil }

// origin says where a message is in its stream, and when it was stored.
type origin struct {
	sequence uint64
	storedAt int64
}

// Labels are the parts of a message that many cells have in common, and share one copy of.
type Labels struct {
	Status   schemas.Status
	Basis    schemas.Basis
	State    schemas.WindowState
	ModelID  string
	Reason   string
	Protocol string
	Profile  schemas.Profile
	Coverage float64
	// probabilities holds those of the quantiles, at 8 bytes each, since a slice cannot be part of a map's key.
	probabilities string
}

type labelSet struct {
	mu   sync.Mutex
	seen map[Labels]*Labels
}

func (s *labelSet) share(l Labels) *Labels {
	const most = 10_000 // reasons with figures in them are each new
	s.mu.Lock()
	defer s.mu.Unlock()
	if shared := s.seen[l]; shared != nil {
		return shared
	}
	if s.seen == nil || len(s.seen) >= most {
		s.seen = map[Labels]*Labels{}
	}
	shared := new(l)
	s.seen[l] = shared
	return shared
}

// Progress is a schemas.Progress without its cycles. Its labels are State, Protocol and Profile.
type Progress struct {
	*Labels
	Cycle             int
	LateSamples       uint64
	LastSeen, ResetAt time.Time
	ReplacedPacks     []schemas.ReplacedPack
	version           uint64
	storedAt          int64
}

// Estimate is what a prediction and a forecast have in common.
type Estimate struct {
	*Labels
	HasRange             bool
	Lower, Median, Upper float64
	revision             uint64
	quantileCycles       []float32
	origin
}

// Forecast is a schemas.Forecast without the capacity and the health to come.
type Forecast struct {
	Estimate
	Cycle                   float64
	SOH, SOHLower, SOHUpper *float64
	Usage                   schemas.Usage
	Dates                   *schemas.DateRange
	Km                      *schemas.DistanceRange
	Pack                    *schemas.PackSpread
	AsOf                    time.Time
	FadePerYear             *schemas.Interval
	Warranty                *schemas.WarrantyRisk
	Hindcast                *schemas.Hindcast
	flags                   []schemas.Flag // only those that its risk is judged by
}

func packQuantiles(quantiles []schemas.Quantile) (probabilities string, cycles []float32) {
	packed, cycles := make([]byte, 0, 8*len(quantiles)), make([]float32, 0, len(quantiles))
	for _, q := range quantiles {
		if q.P < 0 || q.P > 1 || !plausible(&q.Cycles) {
			return "", nil
		}
		packed, cycles = binary.LittleEndian.AppendUint64(packed, math.Float64bits(q.P)), append(cycles, float32(q.Cycles))
	}
	return string(packed), cycles
}

func (e *Estimate) appendQuantiles(quantiles []schemas.Quantile) []schemas.Quantile {
	for i, cycles := range e.quantileCycles {
		p := math.Float64frombits(binary.LittleEndian.Uint64([]byte(e.probabilities[8*i : 8*i+8])))
		quantiles = append(quantiles, schemas.Quantile{P: p, Cycles: float64(cycles)})
	}
	return quantiles
}

// plausible keeps the arithmetic finite, whatever was published.
func plausible(v *float64) bool { return v != nil && math.Abs(*v) <= 1e12 }
