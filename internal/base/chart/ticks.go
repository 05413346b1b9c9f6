package chart

import (
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"

	"github.com/cellspan/cellspan/internal/base/ticks"
)

// RoundTicks marks multiples of 1, 2 or 5 times a power of ten. The library's own choice may fall on
// such figures as 700 and 1300, and spells out every zero of 0.00002.
func RoundTicks(low, high float64) []plot.Tick {
	step := ticks.Step(high-low, 6)
	var marks []plot.Tick
	for i := range 8 {
		if v := (math.Ceil(low/step) + float64(i)) * step; v <= high+step/1e6 {
			marks = append(marks, plot.Tick{Value: v, Label: tickLabel(v)})
		}
	}
	return marks
}

// LogTicks marks powers of ten, and three times them where there is room.
func LogTicks(low, high float64) []plot.Tick {
	var marks []plot.Tick
	decades := math.Log10(high) - math.Log10(low)
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power += math.Ceil(decades / 5) {
		for _, factor := range []float64{1, 3} {
			if v := factor * math.Pow(10, power); low <= v && v <= high && (factor == 1 || decades < 3) {
				label := tickLabel(v)
				if low < 1e-4 {
					label = tidied(strconv.FormatFloat(v, 'e', 0, 64))
				}
				marks = append(marks, plot.Tick{Value: v, Label: label})
			}
		}
	}
	return marks
}

func tickLabel(v float64) string {
	return tidied(strconv.FormatFloat(v+0, 'g', 7, 64)) // adding zero turns −0 into 0
}

// tidied keeps to ASCII, since the PDF writer garbles a true minus sign.
func tidied(number string) string {
	return strings.NewReplacer("e-0", "e-", "e+0", "e").Replace(number)
}
