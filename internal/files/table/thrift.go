package table

import (
	"context"

	"github.com/apache/thrift/lib/go/thrift"
)

// thriftField is a field of a struct in parquet.thrift, by its number and type.
type thriftField struct {
	id   int16
	kind thrift.TType
}

// readStruct calls the reader of each field that has one, and skips the others.
func readStruct(in thrift.TProtocol, readers map[thriftField]func() error) error {
	ctx := context.Background()
	_, err := in.ReadStructBegin(ctx)
	for err == nil {
		var field thriftField
		_, field.kind, field.id, err = in.ReadFieldBegin(ctx)
		switch read := readers[field]; {
		case err != nil:
		case field.kind == thrift.STOP:
			return in.ReadStructEnd(ctx)
		case read != nil:
			err = read()
		default:
			err = in.Skip(ctx, field.kind)
		}
	}
	return err
}
