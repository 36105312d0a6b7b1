package feature

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"scpnode/cluster/internal/pb"
	_ "scpnode/services/catalog" // for the services' messages
)

func permits(t *testing.T, level Level, m proto.Message) error {
	encoded, err := proto.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return level.Permits(m.ProtoReflect().Descriptor(), encoded)
}

func TestANewFieldWaitsForItsLevel(t *testing.T) {
	old := &pb.Event{Fact: &pb.Event_RowExpired{RowExpired: "key"}}
	newer := &pb.Event{Fact: &pb.Event_SenderForgotten{SenderForgotten: "n4"}}
	if err := permits(t, First, &pb.Batch{Events: []*pb.Event{old}}); err != nil {
		t.Error(err)
	}
	batch := &pb.Batch{Events: []*pb.Event{old, newer}}
	if err := permits(t, First, batch); err == nil || !strings.Contains(err.Error(), "Event.sender_forgotten needs feature level 2") {
		t.Errorf("at the first level: %v", err)
	}
	if err := permits(t, Second, batch); err != nil {
		t.Error(err)
	}
}

// pretendNewer takes the last field or value of a released message or enum for a new one.
func pretendNewer(t *testing.T, name protoreflect.FullName) {
	released()[name][0].highest--
	knownRules.Clear()
	t.Cleanup(func() {
		released()[name][0].highest++
		knownRules.Clear()
	})
}

func TestANewEnumValueWaitsForItsLevel(t *testing.T) {
	pretendNewer(t, "scpnode.cluster.Token.Role")
	change := func(role pb.Token_Role) *pb.Change {
		return &pb.Change{Body: &pb.Change_TokenCreated{TokenCreated: &pb.Token{Role: role}}}
	}
	if permits(t, First, change(pb.Token_CARE)) != nil || permits(t, First, change(pb.Token_ADMIN)) == nil {
		t.Error("the old value must pass, and the new one must not")
	}
}

func TestANewFieldIsFoundInsideEncodedBytes(t *testing.T) {
	pretendNewer(t, "scpnode.cluster.Signal")
	input := func(s *pb.Signal) *pb.Submission {
		return &pb.Submission{Inputs: []*pb.Input{{Body: &pb.Input_Signal{Signal: pb.Append(nil, s)}}}}
	}
	if permits(t, First, input(&pb.Signal{Tcap: []byte{1}})) != nil || permits(t, First, input(&pb.Signal{Returned: true})) == nil {
		t.Error("the old field must pass, and the new one must not")
	}
}

// A released name that is lost would pass for a new one, and a new field in a gap for a released one.
func TestWhatWasReleasedIsStillThere(t *testing.T) {
	for name, releases := range released() {
		found, err := protoregistry.GlobalFiles.FindDescriptorByName(name)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
		message, isMessage := found.(protoreflect.MessageDescriptor)
		for number := int32(1); isMessage && number <= releases[len(releases)-1].highest; number++ {
			if message.Fields().ByNumber(protoreflect.FieldNumber(number)) == nil {
				t.Errorf("%s has lost field %d", name, number)
			}
		}
	}
	for field, message := range encodedIn {
		for _, name := range []protoreflect.FullName{field, message} {
			if _, err := protoregistry.GlobalFiles.FindDescriptorByName(name); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestTheLevelOnlyRises(t *testing.T) {
	c := NewCluster(Second)
	if c.Level() != First || c.Learn(2) != nil || c.Learn(1) != nil || c.Learn(3) == nil || c.Level() != Second {
		t.Errorf("it is at %d", c.Level())
	}
}

func FuzzPermits(f *testing.F) {
	f.Add(pb.Append(nil, &pb.Batch{Events: []*pb.Event{{Fact: &pb.Event_SenderForgotten{SenderForgotten: "n4"}}}}))
	f.Add(pb.Append(nil, &pb.Batch{Events: []*pb.Event{{Fact: &pb.Event_CallClosed{CallClosed: 1}}}}))
	f.Fuzz(func(t *testing.T, encoded []byte) {
		var batch pb.Batch
		if First.Permits(batch.ProtoReflect().Descriptor(), encoded) != nil || proto.Unmarshal(encoded, &batch) != nil {
			return
		}
		for _, event := range batch.GetEvents() {
			if _, newer := event.GetFact().(*pb.Event_SenderForgotten); newer {
				t.Fatal("a record of the second level passed at the first")
			}
		}
	})
}
