package schemas

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

// plainDecode is the scanner's twin: encoding/json finds the values, and the same rules read them.
func plainDecode(payload []byte) (m Message, ok bool) {
	d := decoder{message: &m}
	for stream := json.NewDecoder(bytes.NewReader(payload)); ; {
		var top json.RawMessage
		if err := stream.Decode(&top); err != nil {
			ok = errors.Is(err, io.EOF) && d.finish() == nil
			return m, ok
		}
		objects := []json.RawMessage{top}
		if plainDepth(top) > MaxNesting || top[0] == '[' && json.Unmarshal(bytes.Clone(top), &objects) != nil {
			return m, false
		}
		for _, object := range objects {
			if object[0] != '{' || !plainRow(&d.row, object) || d.addRow() != nil {
				return m, false
			}
		}
	}
}

func plainDepth(raw []byte) (deepest int) {
	tokens := json.NewDecoder(bytes.NewReader(raw))
	tokens.UseNumber()
	for depth := 0; ; deepest = max(deepest, depth) {
		switch token, _ := tokens.Token(); token {
		case json.Delim('['), json.Delim('{'):
			depth++
		case json.Delim(']'), json.Delim('}'):
			depth--
		}
		if depth == 0 {
			return deepest
		}
	}
}

func plainRow(r *row, object []byte) bool {
	*r = row{}
	tokens := json.NewDecoder(bytes.NewReader(object))
	tokens.UseNumber()
	for _, _ = tokens.Token(); tokens.More(); {
		key, _ := tokens.Token()
		var v any
		_ = tokens.Decode(&v)
		f, refusal := r.name([]byte(key.(string)))
		if refusal != nil {
			return false
		}
		if f == fieldUnknown {
			continue
		}
		r.values[f] = plainValue(v)
		if entries, ok := v.([]any); ok && f.isList() {
			for _, entry := range entries {
				r.lists[f-firstList] = append(r.lists[f-firstList], plainValue(entry))
			}
		}
	}
	return true
}

func plainValue(v any) value {
	switch v := v.(type) {
	case nil:
		return value{}
	case bool:
		return boolValue(v)
	case json.Number:
		x, _ := v.Float64()
		return numberValue(x)
	case string:
		return value{kind: kindText, text: []byte(v)}
	case []any:
		return value{kind: kindList}
	}
	return value{kind: kindOther}
}

func FuzzJSONScannerAgreesWithEncodingJSON(f *testing.F) {
	for _, c := range taken {
		f.Add([]byte(c[0]))
	}
	for _, c := range refused {
		f.Add([]byte(c.payload[:min(len(c.payload), 200)]))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		var got Message
		err := Decode(payload, &got)
		if codeOf(t, err) == "" && got.Validate() != nil {
			t.Fatalf("took a message that is not valid: %v", got.Validate())
		}
		for _, beyondJSON := range []string{"NaN", "Infinity", "\ufeff", "ARROW1"} {
			if bytes.Contains(payload, []byte(beyondJSON)) || !utf8.Valid(payload) {
				return
			}
		}
		if want, ok := plainDecode(payload); ok != (err == nil) || ok && show(got) != show(want) {
			t.Fatalf("scanner: %v\n%s\nencoding/json: %v\n%s", err, show(got), ok, show(want))
		}
	})
}

func TestNumbersRoundAsStrconvDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 50_000 {
		text := strconv.FormatFloat(r.NormFloat64()*math.Pow10(r.IntN(30)-8), "fffe"[r.IntN(4)], r.IntN(22)-1, 64)
		s := scanner{data: []byte(text)}
		if want, _ := strconv.ParseFloat(text, 64); math.Float64bits(s.number()) != math.Float64bits(want) || s.pos != len(text) {
			t.Fatalf("%s is misread", text)
		}
	}
}

func TestAnInstantIsOneMicrosecondHoweverItIsWritten(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	for range 20_000 {
		nanos := r.Int64N([]int64{1e10, 1e16, 4e18}[r.IntN(3)])
		nanos -= nanos % []int64{1, 500, 1000}[r.IntN(3)]
		text := time.Unix(0, nanos).In(time.FixedZone("", r.IntN(100)*900-43200)).Format(time.RFC3339Nano)
		m := mustDecode(t, fmt.Appendf(nil, `{"time":%d.%09d,"voltage_v":3}{"time":%q}`, nanos/1e9, nanos%1e9, text))
		asNumber, asText, asTicks := m.Samples[0].UnixMicro, m.Samples[1].UnixMicro, toMicro(tickSeconds(nanos, 1e9))
		off := max(asNumber*1000-nanos, nanos-asNumber*1000)
		if asNumber != asText || asNumber != asTicks || off >= 1000 {
			t.Fatalf("%d ns is %d as a number, %d as text and %d as a timestamp", nanos, asNumber, asText, asTicks)
		}
	}
}

const schemaFile = "telemetry.schema.json"

func TestJSONSchemaAgreesWithTheDecoder(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(schemaFile)
	if err != nil {
		t.Fatal(err)
	}
	compare := func(payload string, beyondSchema bool) {
		instance, err := jsonschema.UnmarshalJSON(strings.NewReader(payload))
		if err != nil {
			return // not one JSON document
		}
		bySchema, byDecoder := schema.Validate(instance), Decode([]byte(payload), &Message{})
		if agree := (bySchema == nil) == (byDecoder == nil); agree == beyondSchema {
			t.Errorf("%.200s\nschema: %.300v\ndecoder: %v", payload, bySchema, byDecoder)
		}
	}
	for _, c := range taken {
		compare(c[0], false)
		compare(c[1], false)
	}
	for _, c := range refused {
		compare(c.payload, c.beyondSchema)
	}
	for _, name := range fieldNames {
		for _, v := range []string{`null`, `true`, `0`, `1`, `-1`, `2.5`, strconv.Itoa(MaxCycle), strconv.Itoa(MaxCycle + 1), `1e10`, `"x"`, `"NaN"`, `[]`, `[1]`, `[1,2]`, `["a"]`, `{}`} {
			for _, row := range []map[string]json.RawMessage{
				{"time": []byte("1"), "voltage_v": []byte("3")},
				{"digest": []byte("1"), "cycle": []byte("1"), "voltage_high_v": []byte("3.5"), "voltage_low_v": []byte("2")},
				{"time": []byte("1"), "power_kw": []byte("3")},
				{"reading": []byte("1"), "time": []byte("1"), "soh": []byte("0.9")},
				{"reading": []byte("1"), "time": []byte("1"), "soh": []byte("0.9"), "odometer_km": []byte("7")},
				{"session": []byte("1"), "start_time": []byte("1"), "end_time": []byte("2"), "soc_start_percent": []byte("31"), "soc_end_percent": []byte("84"), "energy_kwh": []byte("28")},
			} {
				row[name] = []byte(v)
				payload, _ := json.Marshal(row)
				compare(string(payload), name == "capacity_ah" && row["digest"] != nil) // a near miss there
			}
		}
	}
}

func TestEveryFieldAndCodeIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../docs/reference/messages.md")
	if err != nil {
		t.Fatal(err)
	}
	names := fieldNames[:]
	for _, c := range refused {
		names = append(names, c.code)
	}
	for _, name := range names {
		if !bytes.Contains(page, []byte("`"+name+"`")) {
			t.Errorf("docs/reference/messages.md does not mention %s", name)
		}
	}
}

func BenchmarkPlainJSON(b *testing.B) {
	payload, _ := AppendJSON(nil, steadySamples(1))
	for b.Loop() {
		var s struct {
			Time        float64 `json:"time"`
			Cycle       int     `json:"cycle"`
			Voltage     float64 `json:"voltage_v"`
			Current     float64 `json:"current_a"`
			Temperature float64 `json:"temperature_c"`
			Resistance  float64 `json:"resistance_ohm"`
		}
		if err := json.Unmarshal(payload, &s); err != nil {
			b.Fatal(err)
		}
	}
}
