package dialogue

import (
	"math/rand/v2"
	"reflect"
	"testing"

	"scpnode/stack/camel"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

func TestSplitMessagesNeedNoSegments(t *testing.T) {
	longest := sccp.TitleAddress(sccp.International("123456789012345"), 146)
	longest.HasPC = true
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		whole := tcap.Message{Type: tcap.End, DTID: tcap.IDFromUint32(7), Dialogue: tcap.Accept(camel.CAP3.Context(camel.Generic))}
		for i := range 1 + random.IntN(6) {
			size := random.IntN(120)
			whole.Components = append(whole.Components, tcap.NewInvoke(int8(i), 1, append([]byte{4, byte(size)}, make([]byte, size)...)))
		}
		parts := appendSplit(nil, whole, callID)

		var components []tcap.Component
		for i, m := range parts {
			components = append(components, m.Components...)
			if (m.Dialogue != nil) != (i == 0) || (m.Type == tcap.End) != (i == len(parts)-1) {
				t.Fatalf("message %d of %d is %+v", i+1, len(parts), m)
			}
			encoded, err := m.Append(nil)
			if err != nil {
				t.Fatal(err)
			}
			if segments, err := (sccp.Unitdata{Called: longest, Calling: longest, Data: encoded}).Split(nil, 0); len(segments) != 1 {
				t.Fatalf("a message of %d bytes needs %d segments: %v", len(encoded), len(segments), err)
			}
		}
		if !reflect.DeepEqual(components, whole.Components) {
			t.Fatalf("the components %v became %v", whole.Components, components)
		}
		if len(parts) > 1 && fitsUnsegmented(whole) {
			t.Fatalf("%+v was split, though it fits", whole)
		}
	}
}
