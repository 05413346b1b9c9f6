package schemas

import (
	"math"
	"time"
)

// maxSeconds is in the year 2286. As milliseconds it is in April 1970, so the two cannot be confused.
const maxSeconds = 1e10

func timeInRange(seconds float64) bool { return seconds >= 0 && seconds < maxSeconds }

// toMicro is the one place where a time is rounded. Text and timestamps pass through float64 seconds
// on their way here, so that an instant is the same microsecond however it was written.
func toMicro(seconds float64) int64 { return int64(math.Round(seconds * 1e6)) }

func toSeconds(unixMicro int64) float64 { return float64(unixMicro) / 1e6 }

// joinSeconds returns the float64 that the same instant gives when written as a decimal number.
func joinSeconds(seconds, nanos int64) float64 {
	if seconds >= 0 && seconds < 1<<23 { // the count of nanoseconds is exact, so this rounds only once
		return float64(seconds*1e9+nanos) / 1e9
	}
	return float64(seconds) + float64(nanos)/1e9
}

func refuseTime(f field, seconds float64) *Refusal {
	unit := ""
	switch {
	case seconds >= 1e20 || math.IsNaN(seconds):
	case seconds >= 1e17:
		unit = "nanoseconds"
	case seconds >= 1e14:
		unit = "microseconds"
	case seconds >= maxSeconds:
		unit = "milliseconds"
	}
	if unit != "" {
		return refuse(RefusedBadTime, "%s %.0f looks like %s: send Unix seconds, with a fraction if need be", f, seconds, unit)
	}
	return refuse(RefusedBadTime, "%s %v is not between 1970 and 2286: send Unix seconds or RFC 3339", f, seconds)
}

// parseRFC3339 also takes the lower case and the space that the RFC permits and package time does
// not. It applies the offset itself, because package time allocates a zone for one such as +05:30.
func parseRFC3339(text []byte) (seconds float64, ok bool) {
	var room [48]byte
	if len(text) < len("2006-01-02T15:04:05Z") || len(text) > len(room) {
		return 0, false
	}
	local, offset, ok := cutOffset(text)
	if !ok {
		return 0, false
	}
	utc := append(append(room[:0], local...), 'Z')
	if utc[10] == ' ' || utc[10] == 't' {
		utc[10] = 'T'
	}
	var t time.Time
	if t.UnmarshalText(utc) != nil {
		return 0, false
	}
	return joinSeconds(t.Unix()-offset, int64(t.Nanosecond())), true
}

func cutOffset(text []byte) (local []byte, seconds int64, ok bool) {
	if last := len(text) - 1; text[last] == 'Z' || text[last] == 'z' {
		return text[:last], 0, true
	}
	local, z := text[:len(text)-6], text[len(text)-6:]
	if z[0] != '+' && z[0] != '-' || !isDigit(z[1]) || !isDigit(z[2]) || z[3] != ':' || !isDigit(z[4]) || !isDigit(z[5]) {
		return nil, 0, false
	}
	hours, minutes := int64(z[1]-'0')*10+int64(z[2]-'0'), int64(z[4]-'0')*10+int64(z[5]-'0')
	if seconds = hours*3600 + minutes*60; z[0] == '-' {
		seconds = -seconds
	}
	return local, seconds, hours < 24 && minutes < 60
}
