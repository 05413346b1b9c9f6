package table

import (
	"bytes"
	"encoding/xml"
	"errors"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/file"
	"github.com/apache/arrow/go/v15/parquet/schema"

	"github.com/cellspan/cellspan/internal/testkit"
)

func TestAWorkbookNestedPastTheLimitIsRefusedWhicheverPartItIs(t *testing.T) {
	for _, part := range []string{"xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/styles.xml"} {
		for _, level := range []string{"<a>", `<a b="/>">`, "<a><!-- </a> -->", "<a><![CDATA[></a>]]>", "<a><?x ></a>?>"} {
			if _, _, err := readAll(save(t, zipOf(part, strings.Repeat(level, 100_000))), Options{}); !errors.Is(err, errTooDeep) {
				t.Errorf("%s of %s gives the error %v", part, level, err)
			}
		}
	}
}

func TestParquetIsReadUpToTheLimitOfDepth(t *testing.T) {
	for depth, refused := range map[int]bool{MaxDepth: false, MaxDepth + 1: true} {
		var nested schema.Node = schema.NewInt32Node("leaf", parquet.Repetitions.Required, -1)
		for range depth - 1 {
			nested = testkit.Must(schema.NewGroupNode("g", parquet.Repetitions.Required, schema.FieldList{nested}, -1))
		}
		var out bytes.Buffer
		check(file.NewParquetWriter(&out, testkit.Must(schema.NewGroupNode("schema", parquet.Repetitions.Required, schema.FieldList{
			nested, schema.NewInt32Node("id", parquet.Repetitions.Required, -1), schema.NewInt32Node("value", parquet.Repetitions.Required, -1),
		}, -1))).Close())
		if _, _, err := readAll(save(t, out.String()), Options{}); errors.Is(err, errTooDeep) != refused || !refused && err != nil {
			t.Errorf("a depth of %d gives the error %v", depth, err)
		}
	}
}

func FuzzXMLDepthIsThatOfTheStandardParser(f *testing.F) {
	f.Add(`<?xml version="1.0"?><a b='>'><c/><!-- <d> --><e><![CDATA[<f>]]>`)
	f.Fuzz(func(t *testing.T, text string) {
		decoder, depth := xml.NewDecoder(strings.NewReader(text)), 0
		for {
			token, err := decoder.Token()
			if _, directive := token.(xml.Directive); err != nil || directive {
				return
			}
			switch token.(type) {
			case xml.StartElement:
				depth++
			case xml.EndElement:
				depth--
			}
			var x xmlDepth
			read := text[:decoder.InputOffset()]
			if _, err := x.Write([]byte(read)); err == nil && x.depth != depth && !strings.HasSuffix(read, "/>") {
				t.Fatalf("after %q the depth is %d, want %d", read, x.depth, depth)
			}
		}
	})
}
