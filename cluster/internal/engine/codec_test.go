package engine_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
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
			if got := must(pb.Marshal(nil, m.Interface())); !bytes.Equal(got, want) || pb.Unmarshal(want, back) != nil || !proto.Equal(back, m.Interface()) {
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

func TestPackedMessagesMirrorTheirTwins(t *testing.T) {
	packed := pb.File_packed_proto.Messages()
	for i := range packed.Len() {
		fields := packed.Get(i).Fields()
		twin := pb.File_log_proto.Messages().ByName(protoreflect.Name(strings.TrimPrefix(string(packed.Get(i).Name()), "Packed"))).Fields()
		if fields.Len() != twin.Len() {
			t.Errorf("%s has %d fields, and its twin %d", packed.Get(i).Name(), fields.Len(), twin.Len())
		}
		for j := range fields.Len() {
			f, want := fields.Get(j), twin.ByName(fields.Get(j).Name())
			sameKind := f.Kind() == want.Kind() || f.Kind() == protoreflect.BytesKind && (want.Kind() == protoreflect.MessageKind || want.Kind() == protoreflect.StringKind)
			if !sameKind || f.Number() != want.Number() || f.IsList() != want.IsList() || f.HasPresence() != want.HasPresence() {
				t.Errorf("%s differs from %s", f.FullName(), want.FullName())
			}
		}
	}
}

func TestEveryKindOfEventIsEvolvedAndPassesPacked(t *testing.T) {
	facts := (&pb.Event{}).ProtoReflect().Descriptor().Oneofs().ByName("fact").Fields()
	for i := range facts.Len() {
		want := &pb.Event{Partition: 200}
		setField(want.ProtoReflect(), facts.Get(i))
		encoded, seen := must(proto.Marshal(&pb.Batch{Events: []*pb.Event{want}})), 0
		for e, err := range must(pb.Skim(encoded)).Events.All() {
			seen++
			if err != nil || !proto.Equal(must(e.Decode()), want) || !bytes.Equal(pb.Events{}.With(*e), encoded) {
				t.Errorf("%v comes back as %+v, %v", want, e, err)
			}
			if err := engine.NewState(catalog.BuiltinKinds()).Evolve(e); errors.Is(err, engine.ErrUnknownEvent) {
				t.Errorf("%v: %v", want, err)
			}
		}
		if seen != 1 {
			t.Errorf("%v comes back as %d events", want, seen)
		}
	}
}

// FuzzApply shows that no batch makes a replica panic, or leaves a state that cannot be saved and restored.
func FuzzApply(f *testing.F) {
	s := busyShard(f)
	for _, batch := range s.log {
		f.Add([]byte(pack(batch).Events))
	}
	f.Fuzz(func(t *testing.T, events []byte) {
		state, at := s.state.Clone(), s.state.Position()
		head := &pb.Batch{PreviousLeaderEpoch: at.GetLeaderEpoch(), Position: &pb.Position{LeaderEpoch: at.GetLeaderEpoch(), Sequence: at.GetSequence() + 1}}
		if state.Apply(pb.PackedBatch{Head: head, Events: events}) != nil {
			return
		}
		if _, err := restoreFrom(recordsOf(state)); err != nil {
			t.Fatal(err)
		}
	})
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
