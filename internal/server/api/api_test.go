package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"sigs.k8s.io/yaml"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
)

type specSchema struct {
	Required   []string
	Properties map[string]json.RawMessage
	AllOf      []struct {
		Ref string `json:"$ref"`
	}
}

// spec is the parts of openapi.yaml that the tests walk.
var spec = func() (s struct {
	Paths map[string]struct {
		Get struct {
			Parameters []struct{ Name, In string }
			Responses  map[string]struct {
				Ref string `json:"$ref"`
			}
		}
	}
	Components struct{ Schemas map[string]specSchema }
}) {
	if err := yaml.Unmarshal(openAPI, &s); err != nil {
		panic(err)
	}
	return s
}()

// asker makes requests, and holds every answer to the OpenAPI file.
type asker struct {
	t       *testing.T
	handler http.Handler
	schemas *jsonschema.Compiler
}

func newAsker(t *testing.T, x *index.Index) asker {
	compiler := jsonschema.NewCompiler()
	compiler.DefaultDraft(jsonschema.Draft2020)
	compiler.AssertFormat()
	document := testkit.Must(jsonschema.UnmarshalJSON(bytes.NewReader(testkit.Must(yaml.YAMLToJSON(openAPI)))))
	testkit.Check(t, compiler.AddResource("urn:openapi", document))
	return asker{t, New(x, nil), compiler}
}

func (a asker) get(ctx context.Context, target string, wantStatus int) []byte {
	a.t.Helper()
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodGet, target, nil)
	a.handler.ServeHTTP(w, r)
	path, status := strings.TrimPrefix(r.Pattern, "GET "), strconv.Itoa(w.Code)
	response, listed := spec.Paths[path].Get.Responses[status]
	if w.Code != wantStatus || !listed || w.Header().Get("Content-Type") != "application/json" {
		a.t.Fatalf("%s gives %d, want %d; the file lists that: %v; the body: %s", target, w.Code, wantStatus, listed, w.Body)
	}
	if response.Ref == "" {
		response.Ref = "#/paths/" + url.PathEscape(strings.ReplaceAll(path, "/", "~1")) + "/get/responses/" + status
	}
	schema := testkit.Must(a.schemas.Compile("urn:openapi" + response.Ref + "/content/application~1json/schema"))
	if err := schema.Validate(testkit.Must(jsonschema.UnmarshalJSON(bytes.NewReader(w.Body.Bytes())))); err != nil {
		a.t.Errorf("%s: %v", target, err)
	}
	return w.Body.Bytes()
}

func ask[T any](a asker, target string) (answer T) {
	a.t.Helper()
	testkit.Check(a.t, json.Unmarshal(a.get(a.t.Context(), target, http.StatusOK), &answer))
	return answer
}

func ids(cells []Cell) string {
	var all []string
	for _, c := range cells {
		all = append(all, c.CellID)
	}
	return strings.Join(all, " ")
}

func TestEveryAnswerIsAsTheOpenAPIFileSays(t *testing.T) {
	const awkward = `a/b?c#d%41&é"`
	js := indextest.Streams(t)
	indextest.PublishExamples(t, js)
	full := sinktest.Ranged("other", awkward, 500, 900)
	full.Protocol, full.Drivers, full.DriverGroups = "4C", []schemas.Driver{{Feature: "IR_2", Cycles: 3}}, []schemas.DriverGroup{{Group: "Resistance", Cycles: 3}}
	full.Similar = []schemas.SimilarCell{{CellID: "b1c0", CycleLife: 800, Weight: 0.1}}
	sinktest.Publish(t, js, full, sinktest.Ranged("other", "plain", 600, 900))
	x, _ := indextest.Follow(t, js, indextest.Settings)
	a := newAsker(t, x)

	fleets := ask[FleetList](a, "/api/v1/fleets").Fleets
	if len(fleets) != 3 || fleets[0].Fleet != "lab" || fleets[0].Cells != 18 || fleets[0].AtRisk != 4 || fleets[2].Warranty.String() != "8 years or 200,000 km" {
		t.Errorf("the fleets are %+v", fleets)
	}
	for _, f := range fleets {
		if alone := ask[Fleet](a, "/api/v1/fleets/"+f.Fleet); !reflect.DeepEqual(alone, f) {
			t.Errorf("alone, fleet %s is %+v", f.Fleet, alone)
		}
		for _, c := range ask[CellList](a, "/api/v1/fleets/"+f.Fleet+"/cells").Cells {
			if d := ask[CellDetail](a, "/api/v1/fleets/"+f.Fleet+"/cells/"+url.PathEscape(c.CellID)); !reflect.DeepEqual(d.Cell, c) {
				t.Errorf("alone, a cell is\n%+v\nand in the list\n%+v", d.Cell, c)
			}
		}
	}
	if c := ask[CellDetail](a, "/api/v1/fleets/lab/cells/fell-away"); c.Source != "forecast" || *c.Margin != -790 || *c.Prediction.Lower != 1200 || *c.Forecast.Lower != 210 {
		t.Errorf("the cell that fell away is %+v", c)
	}
	if c := ask[CellDetail](a, "/api/v1/fleets/lab/cells/died"); *c.ProbabilityShort != 1 || c.Outcome.Source != "observed" || c.Progress.Cycle != 810 || *c.Profile != schemas.DefaultProfile() {
		t.Errorf("the cell that died is %+v", c)
	}
	for query, want := range map[string]string{
		"lab/cells?at_risk=true":                     "fell-away unfamiliar wide-and-low reinstated",
		"lab/cells?at_risk=true&general=false":       "fell-away unfamiliar reinstated",
		"lab/cells?at_risk=1&order=id&offset=1":      "reinstated unfamiliar wide-and-low",
		"lab/cells?search=ide":                       "wide-and-low wide",
		"lab/cells?q=+IDE+low+":                      "wide-and-low",
		"other/cells?q=4c":                           awkward,
		"vans/cells?order=soh":                       "weak van-4 van-3 van-2 van-1 waiting",
		"vans/cells?order=-end_date":                 "van-1 van-2 van-3 van-4 weak waiting",
		"vans/cells?order=-km&limit=3":               "van-1 van-2 van-3",
		"vans/cells?order=-id&limit=2":               "weak waiting",
		"lab/cells?status=incomplete":                "reversed",
		"other/cells?protocol=4C":                    awkward,
		"vans/cells?spread_stands_out=true":          "weak",
		"vans/cells?offset=9223372036854775807":      "",
		"vans/cells?limit=2&has_range=true&offset=1": "van-4 van-3",
	} {
		if got := ids(ask[CellList](a, "/api/v1/fleets/"+query).Cells); got != want {
			t.Errorf("%s gives %q, want %q", query, got, want)
		}
	}
	var walked []Cell
	for next := new("/api/v1/fleets/lab/cells?limit=6"); next != nil; {
		page := ask[CellList](a, *next)
		if walked, next = append(walked, page.Cells...), page.Next; page.Total != 18 || len(page.Cells) != 6 {
			t.Errorf("a page has %d cells of %d", len(page.Cells), page.Total)
		}
	}
	if all := ask[CellList](a, "/api/v1/fleets/lab/cells"); ids(walked) != ids(all.Cells) {
		t.Errorf("the pages give %s", ids(walked))
	}

	for target, status := range map[string]int{
		"fleets/mistyped": 404, "fleets/mistyped/cells": 404, "fleets/lab/cells/deleted": 404, "fleets/lab/cells/nobody": 404, "openapi.json": 200,
		"fleets/*": 400, "fleets/lab/cells/a%20b": 400, "fleets/lab/cells?limit=0": 400, "fleets/lab/cells?limit=1001": 400, "fleets/lab/cells?offset=-1": 400,
		"fleets/lab/cells?atrisk=true": 400, "fleets/lab/cells?silent=perhaps": 400, "fleets/lab/cells?order=best": 400, "fleets/lab/cells?status=fine": 400,
		"fleets/lab/cells?at_risk=%zz": 400,
	} {
		a.get(t.Context(), "/api/v1/"+target, status)
	}
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	newAsker(t, index.New(js, indextest.Settings, nil)).get(gone, "/api/v1/fleets", http.StatusServiceUnavailable)
	for method, want := range map[string]int{http.MethodDelete: 405, http.MethodPost: 405, http.MethodHead: 200} {
		w := httptest.NewRecorder()
		if a.handler.ServeHTTP(w, httptest.NewRequest(method, "/api/v1/fleets/lab/cells/died", nil)); w.Code != want {
			t.Errorf("%s gives %d", method, w.Code)
		}
	}
}

func TestTheOpenAPIFileHasEveryRouteParameterAndFieldAndNoOthers(t *testing.T) {
	same := func(what string, inFile, inCode []string) {
		t.Helper()
		slices.Sort(inFile)
		if slices.Sort(inCode); !slices.Equal(inFile, inCode) {
			t.Errorf("%s:\nopenapi.yaml has %q\nand the code     %q", what, inFile, inCode)
		}
	}
	same("routes", slices.Collect(maps.Keys(spec.Paths)), append(slices.Collect(maps.Keys(server{}.routes())), TelemetryRoutes...))
	var parameters []string
	for _, p := range spec.Paths["/api/v1/fleets/{fleet}/cells"].Get.Parameters {
		if p.In == "query" {
			parameters = append(parameters, p.Name)
		}
	}
	same("parameters", parameters, index.Parameters())

	types := map[string]reflect.Type{}
	for _, root := range []reflect.Type{reflect.TypeFor[FleetList](), reflect.TypeFor[CellList](), reflect.TypeFor[CellDetail](), reflect.TypeFor[Problem](), reflect.TypeFor[Receipt](), reflect.TypeFor[Register](), reflect.TypeFor[plan.Plan](), reflect.TypeFor[compare.Comparison]()} {
		collectStructs(root, types)
	}
	same("schemas", slices.Collect(maps.Keys(spec.Components.Schemas)), slices.Collect(maps.Keys(types)))
	for name, goType := range types {
		var fields, always []string
		for _, f := range reflect.VisibleFields(goType) {
			if field, options, _ := strings.Cut(f.Tag.Get("json"), ","); field != "" && field != "-" {
				if fields = append(fields, field); options == "" {
					always = append(always, field)
				}
			}
		}
		s := spec.Components.Schemas[name]
		properties, required := slices.Collect(maps.Keys(s.Properties)), slices.Clone(s.Required)
		for _, part := range s.AllOf {
			base := spec.Components.Schemas[strings.TrimPrefix(part.Ref, "#/components/schemas/")]
			properties, required = slices.AppendSeq(properties, maps.Keys(base.Properties)), append(required, base.Required...)
		}
		same("fields of "+name, properties, fields)
		same("required fields of "+name, required, always)
	}
}

// collectStructs finds the structs that JSON writes field by field.
func collectStructs(t reflect.Type, found map[string]reflect.Type) {
	switch {
	case t == reflect.TypeFor[time.Time]() || t.Implements(reflect.TypeFor[json.Marshaler]()) && t.Kind() != reflect.Struct && t.Kind() != reflect.Pointer:
	case t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice:
		collectStructs(t.Elem(), found)
	case t.Kind() == reflect.Struct:
		found[t.Name()] = t
		for _, f := range reflect.VisibleFields(t) {
			if !f.Anonymous && f.IsExported() {
				collectStructs(f.Type, found)
			}
		}
	}
}

func TestTheClientReadsAFleetOfManyPages(t *testing.T) {
	js := indextest.Streams(t)
	const cells = index.MaxLimit + 5
	for i := range cells {
		sinktest.Publish(t, js, indextest.Seen("f", fmt.Sprint(i), 1, 0))
	}
	x, _ := indextest.Follow(t, js, indextest.Settings)
	service := httptest.NewServer(New(x, nil))
	defer service.Close()
	for limit, want := range map[int]int{0: cells, 3: 3, cells - 2: cells - 2} {
		if got, total, err := (Client{URL: service.URL}).Cells(t.Context(), "f", nil, limit); len(got) != want || total != cells || err != nil {
			t.Errorf("a limit of %d gives %d cells of %d: %v", limit, len(got), total, err)
		}
	}
}

func TestTheRegisterAndItsLabelsAreServed(t *testing.T) {
	js := indextest.Streams(t)
	labelled := func(depot string) health.Identity {
		return health.Identity{NominalCapacityAh: 200, InService: time.Date(2021, 4, 30, 0, 0, 0, 0, time.UTC), Labels: map[string]string{"depot": depot}}
	}
	for cell, depot := range map[string]string{"large": "<north> & co:op", "unmoved": "south", "unseen": "south", "deleted": "south"} {
		sinktest.Register(t, js, "vans", cell, labelled("before"))
		sinktest.Register(t, js, "vans", cell, labelled(depot))
	}
	swapped := indextest.Seen("vans", "unmoved", 300, 0)
	swapped.Profile, swapped.ReplacedPacks = indextest.VanProfile, []schemas.ReplacedPack{{Replaced: swapped.LastSeen, Cycle: 900, CycleLife: 850, Source: "observed"}}
	sinktest.Publish(t, js, swapped)
	large := indextest.Van("large", 0.9, 900, 2000, 10)
	large.Profile.NominalCapacityAh = 200
	sinktest.Publish(t, js, large, indextest.Van("unmoved", 0.9, 900, 2000, 10), indextest.Van("plain", 0.9, 900, 2000, 10))
	sinktest.Publish(t, js, schemas.Change{Fleet: "vans", CellID: "deleted", Kind: schemas.ChangeDeleted})
	x, _ := indextest.Follow(t, js, indextest.Settings)
	a := newAsker(t, x)

	first := ask[Register](a, "/api/v1/fleets/vans/register?limit=2")
	last := ask[Register](a, *first.Next)
	want := []index.Entry{{CellID: "large", Identity: labelled("<north> & co:op")}, {CellID: "unmoved", Identity: labelled("south")}, {CellID: "unseen", Identity: labelled("south")}}
	if got := append(first.Entries, last.Entries...); !reflect.DeepEqual(got, want) || first.Total != 3 || last.Next != nil {
		t.Errorf("the register is %+v", got)
	}
	for query, want := range map[string]string{
		"label=" + url.QueryEscape("depot:<north> & co:op"): "large", "label=depot:": "plain", "other_profile=true": "unmoved",
	} {
		if got := ids(ask[CellList](a, "/api/v1/fleets/vans/cells?"+query).Cells); got != want {
			t.Errorf("%s gives %q, want %q", query, got, want)
		}
	}
	if c := ask[CellDetail](a, "/api/v1/fleets/vans/cells/unmoved"); c.Labels["depot"] != "south" || c.Register.NominalCapacityAh != 200 || c.Progress.ReplacedPacks[0].CycleLife != 850 {
		t.Errorf("a cell is %+v", c)
	}
	for target, status := range map[string]int{"lab/register": 404, "vans/register?at_risk=true": 400, "vans/register?offset=9": 200, "vans/cells?label=depot": 400} {
		a.get(t.Context(), "/api/v1/fleets/"+target, status)
	}
}
