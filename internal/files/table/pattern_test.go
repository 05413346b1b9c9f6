package table

import (
	"fmt"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
)

func TestAPatternReadsItsDates(t *testing.T) {
	want := float64(time.Date(2021, 4, 1, 16, 9, 5, 0, time.UTC).Unix())
	for _, c := range []struct {
		pattern, text string
		extra         float64
	}{
		{"MDDhhmmss", "401160905", 0}, {"MMDDHHMMSS", "401160905.0", 0}, {"MDDhhmmss", "401,160,905", 0}, {"YYYYMMDDhhmmss", "2.0210401160905e+13", 0}, {"yyMMddHHmmss", "210401160905", 0},
		{"yyyyMMddHHmmssSSS", "20210401160905250", 0.25}, {"%d.%m.%Y %H:%M:%S.%f", "1.4.2021 16:09:05.5", 0.5}, {"%d.%m.%Y %H:%M:%S.%f", "1.4.2021 16:09:05", 0},
		{"DD-MMM-YY hh:mm:ss a", "01-Apr-21 4:09:05 PM", 0}, {"yyyy-MM-dd'T'HH:mm:ssXXX", "2021-04-01T18:09:05+02:00", 0}, {"YYYY年M月D日 hh:mm", "2021年4月1日 16:09", -5},
	} {
		dates := Dates{Pattern: testkit.Must(ParsePattern(c.pattern)), Year: 2021}
		if got, ok := dates.Parse([]byte(c.text)); !ok || got != want+c.extra {
			t.Errorf("%s reads %s as %v (%v)", c.pattern, c.text, time.Unix(int64(got), 0).UTC(), ok)
		}
	}
	for _, text := range []string{"", "0", "431160905", "401246005", "1301160905", "20210401160905"} {
		if got, ok := (&Dates{Pattern: testkit.Must(ParsePattern("MDDhhmmss"))}).Parse([]byte(text)); ok {
			t.Errorf("%q passes for %v", text, got)
		}
	}
}

func TestDatesWithNoYearRunOnThroughNewYear(t *testing.T) {
	dates, years := Dates{Pattern: testkit.Must(ParsePattern("MDDhhmmss")), Year: 2021}, ""
	for _, text := range []string{"1231235959", "101000009", "1230120000", "101000019", "901000000"} {
		at, _ := dates.Parse([]byte(text))
		years += time.Unix(int64(at), 0).UTC().Format("2006 ")
	}
	if years != "2021 2022 2021 2022 2022 " {
		t.Errorf("the years are %s", years)
	}
}

func TestCountsOfSecondsAreNeverTakenForPackedDates(t *testing.T) {
	// Each start is a date that a clock could show.
	for _, start := range []int{401042909, 1201100000, 210401060009} {
		for _, every := range []int{1, 10, 60, 100, 3600} {
			var values [][]byte
			for i := range previewRows {
				values = append(values, fmt.Append(nil, start+i*every))
			}
			if p := FindPacking(values); !p.IsZero() {
				t.Errorf("from %d by %d passes for %s", start, every, p)
			}
		}
	}
}

func FuzzAnyPatternReadsADateOrRefusesIt(f *testing.F) {
	f.Add("MDDhhmmss", "401160905")
	f.Add("%d %b %Y %H:%M:%S.%f", "1 April 2021 16:09:05.5 +02:00")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		FindPacking([][]byte{[]byte(text)})
		if p, err := ParsePattern(pattern); err == nil {
			if at, ok := (&Dates{Pattern: p}).Parse([]byte(text)); ok && !(at > -3e9 && at < 1e18) {
				t.Errorf("%q is at %v", text, at)
			}
		}
	})
}
