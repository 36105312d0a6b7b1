package core

import (
	"bytes"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"scpnode/cluster/internal/pb"
)

// A generated codec that is older than its .proto file would drop the new fields in silence.
func TestGeneratedCodecsKnowEveryField(t *testing.T) {
	checked := 0
	protoregistry.GlobalTypes.RangeMessages(func(kind protoreflect.MessageType) bool {
		_, generated := kind.New().Interface().(interface{ SizeVT() int })
		fields := kind.Descriptor().Fields()
		for i := 0; generated && i < fields.Len() && strings.HasPrefix(string(kind.Descriptor().FullName()), "scpnode."); i++ {
			m, back := kind.New(), kind.New().Interface()
			setField(m, fields.Get(i))
			want := must(proto.Marshal(m.Interface()))
			if got := must(pb.Marshal(m.Interface())); !bytes.Equal(got, want) || pb.Unmarshal(want, back) != nil || !proto.Equal(back, m.Interface()) {
				t.Errorf("%s does not pass through its codec; run go generate", fields.Get(i).FullName())
			}
			checked++
		}
		return true
	})
	if checked < 300 {
		t.Errorf("only %d fields have a generated codec", checked)
	}
}

func setField(m protoreflect.Message, field protoreflect.FieldDescriptor) {
	if field.IsList() {
		list := m.Mutable(field).List()
		list.Append(nonZero(list.NewElement(), field.Kind()))
	} else {
		m.Set(field, nonZero(m.NewField(field), field.Kind()))
	}
}

func nonZero(zero protoreflect.Value, kind protoreflect.Kind) protoreflect.Value {
	if kind == protoreflect.MessageKind {
		return zero
	}
	return map[protoreflect.Kind]protoreflect.Value{
		protoreflect.BoolKind: protoreflect.ValueOfBool(true), protoreflect.EnumKind: protoreflect.ValueOfEnum(1),
		protoreflect.Int32Kind: protoreflect.ValueOfInt32(-7), protoreflect.Uint32Kind: protoreflect.ValueOfUint32(7),
		protoreflect.Int64Kind: protoreflect.ValueOfInt64(-7), protoreflect.Uint64Kind: protoreflect.ValueOfUint64(7),
		protoreflect.Sint32Kind: protoreflect.ValueOfInt32(-7), protoreflect.Sint64Kind: protoreflect.ValueOfInt64(-7),
		protoreflect.StringKind: protoreflect.ValueOfString("x"), protoreflect.BytesKind: protoreflect.ValueOfBytes([]byte{7}),
	}[kind]
}
