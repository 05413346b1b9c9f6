package table

import (
	"math"
	"testing"
	"time"
)

func TestADateReadsTheSameHoweverItIsWritten(t *testing.T) {
	want := float64(time.Date(2023, 11, 23, 15, 56, 0, 0, time.UTC).Unix())
	for text, after := range map[string]float64{
		"2023-11-23 15:56:00": 0, "2023-11-23T15:56:11.25Z": 11.25, "2023-11-23T17:26:00+01:30": 0, "2023-11-23 10:56:00 -0500": 0,
		"2023/11/23 15:56": 0, "11/23/2023 3:56:11 PM": 11, "11/23/23 12:56:00 am": -15 * 3600, "11/23/2023 12:56:00 PM": -3 * 3600,
		"23/11/2023 15:56:00": 0, "23.11.2023 15:56:11,5": 11.5, "23-Nov-23 3:56:11 PM": 11, "23 November 2023 15:56:00": 0,
		"Nov 23, 2023 15:56:00": 0, "Thu, 23 Nov 2023 15:56:00 GMT": 0, "2023年11月23日 15:56:00": 0, "2023-11-23": -(15*60 + 56) * 60,
	} {
		if got, ok := new(Dates).Parse([]byte(text)); !ok || got != want+after {
			t.Errorf("%q is %v s off (read: %v)", text, got-want-after, ok)
		}
	}
	for _, text := range []string{"", "3.5", "1700000000", "2023-02-30", "13/13/2023", "2023-11-23 25:00:00", "2023-11-23 15:56:00 CET", "15:56:00", "1.234.567"} {
		if got, ok := new(Dates).Parse([]byte(text)); ok {
			t.Errorf("%q is read as %v", text, got)
		}
	}
}

func TestTheOrderOfDayAndMonthIsLearntOnlyFromDatesThatShowIt(t *testing.T) {
	for dates, want := range map[[2]string]DateOrder{
		{"01/02/2024", "01/03/2024"}: MonthFirst,
		{"01/02/2024", "02/02/2024"}: DayFirst,
		{"02/02/2024", "03/02/2024"}: DayFirst,
		{"01/02/2024", "25/02/2024"}: DayFirst,
		{"01/02/2024", "05/02/2024"}: UnknownOrder,
		{"01/02/2024", "01/02/2024"}: UnknownOrder,
	} {
		var d Dates
		for _, date := range dates {
			d.Parse([]byte(date + " 10:00:00"))
		}
		if d.Order != want || want == UnknownOrder && d.Doubtful == 0 {
			t.Errorf("%v gives the order %q with %d in doubt, want %q", dates, d.Order, d.Doubtful, want)
		}
	}
}

func TestDurationsAreReadAsCyclersWriteThem(t *testing.T) {
	for text, want := range map[string]float64{
		"00:00:05": 5, "144:01:18": 144*3600 + 78, "0d 01:02:03": 3723, "3d 01:02:03.25": 3*86400 + 3723.25,
		"2 days, 1:02:03": 2*86400 + 3723, "2.01:02:03": 2*86400 + 3723, "1:02:03:500": 3723.5,
		"01:02": -1, "1:02:03 PM": -1, "1:99:00": -1, "12.5": -1, "2024-01-31 01:02:03": -1,
	} {
		if got, ok := ParseDuration([]byte(text)); ok != (want >= 0) || ok && got != want {
			t.Errorf("%q is %v, %v; want %v", text, got, ok, want)
		}
	}
}

func FuzzADateDoesNotDependOnTheOneBeforeItOnceTheOrderIsKnown(f *testing.F) {
	f.Add("1/2/20 3:04 PM", "1/2/2024 15:04:05.5")
	f.Add("2024-01-3", "2024-01-31T01:02:03+01:00")
	f.Add("3d 01:02:03", "23-Nov-23")
	f.Fuzz(func(t *testing.T, before, text string) {
		used, fresh := Dates{Order: DayFirst}, Dates{Order: DayFirst}
		used.Parse([]byte(before))
		got, ok := used.Parse([]byte(text))
		if want, wantOK := fresh.Parse([]byte(text)); ok != wantOK || ok && got != want {
			t.Errorf("%q after %q is %v, %v; alone it is %v, %v", text, before, got, ok, want, wantOK)
		}
		if seconds, ok := ParseDuration([]byte(text)); ok && !(seconds >= 0 && seconds < math.MaxInt64) {
			t.Errorf("%q lasts %v s", text, seconds)
		}
	})
}
