package gateway

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"scpnode/dialogue"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
)

// laterFields lists what a message holds that the first release does not know.
func laterFields(released string, m protoreflect.Message) (later []string) {
	var highest protoreflect.FieldNumber
	if _, rest, found := strings.Cut(released, fmt.Sprintf("1 %s ", m.Descriptor().FullName())); found {
		_, _ = fmt.Sscan(rest, &highest) // if it fails, every field is listed
	}
	for field, value := range m.Range {
		if field.Number() > highest {
			later = append(later, string(field.FullName()))
		} else if field.Message() != nil {
			later = append(later, laterFields(released, value.Message())...)
		}
	}
	return later
}

// laterFields looks at every row that the call has had, every request, and some outcomes.
func (c *call) laterFields(outcomes ...[]byte) (later []string) {
	released, err := os.ReadFile("../../cluster/internal/feature/released.txt")
	if err != nil {
		c.T.Fatal(err)
	}
	look := func(encoded []byte, into proto.Message) {
		if err := proto.Unmarshal(encoded, into); err != nil {
			c.T.Fatal(err)
		}
		later = append(later, laterFields(string(released), into.ProtoReflect())...)
	}
	for _, encoded := range c.Facts {
		fact := &pb.Fact{}
		look(encoded, fact)
		look(fact.GetOpened().GetEncoded(), &pb.Setup{})
		look(fact.GetMoved().GetEncoded(), &pb.Session{})
	}
	for _, encoded := range outcomes {
		look(encoded, &pb.Outcome{})
	}
	for _, r := range c.Requests {
		later = append(later, laterFields(string(released), r.Request.ProtoReflect())...)
	}
	return later
}

func (c *call) wantFirstLevel(outcomes ...[]byte) {
	c.T.Helper()
	if later := c.laterFields(outcomes...); len(later) > 0 {
		c.T.Fatal("the first release cannot read ", later)
	}
}

func TestOnlyTheSecondLevelHasItsFields(t *testing.T) {
	for level, want := range map[uint32]string{1: "scpnode;1803902400;6;5", 2: "n1.example.net;1803902400;6;5"} {
		c := newCall(t, atMostOnce)
		c.level = level
		c.react(dialogue.Started{})
		answer := granted()
		outcome := c.latest().Outcome(answer, nil)
		c.tell(outcome)
		c.over(5)
		answer.OtherUnits = true
		later := c.laterFields(outcome, c.latest().Outcome(answer, nil))
		if (len(later) > 0) != (level == secondLevel) || c.sessionID() != want {
			t.Errorf("level %d has the Session-Id %s, and the later fields %v", level, c.sessionID(), later)
		}
	}
}

func TestASessionKeepsItsIdentityAndItsRoute(t *testing.T) {
	for settings, id := range map[string]string{
		"":                              "n1.example.net;1803902400;6;5",
		"session_host: scp.example.net": "scp.example.net;1803902400;6;5",
		"session_host: scpnode":         "scpnode;1803902400;6;5",
	} {
		c := talking(t, settings)
		c.leader = "n2.example.net"
		c.over(12)
		if d := c.latest(); c.sessionID() != id || d.OriginHost() != "n1.example.net" || d.Via != granted().Via {
			t.Errorf("%q: %s goes on from %s by %+v", settings, c.sessionID(), d.OriginHost(), d.Via)
		}
		c.answer(result(diameter.Success))
		if want := "session " + id + ": 12 s reported"; c.Billed.Note != want {
			t.Errorf("the note is %q, want %q", c.Billed.Note, want)
		}
	}
}

func TestASessionOfTheFirstLevelGoesOnAtTheSecond(t *testing.T) {
	c := newCall(t, "")
	c.level = 1
	c.react(dialogue.Started{})
	c.answer(granted())
	c.level = secondLevel
	c.want(c.order(diameter.Reauthorise), nil)
	c.answer(granted())
	c.leader = "n2.example.net"
	c.over(12)
	if d := c.latest(); d.Session != "scpnode;1803902400;6;5" || d.OriginHost() != "n1.example.net" || d.Via != granted().Via {
		t.Errorf("%s goes on from %s by %+v", d.Session, d.OriginHost(), d.Via)
	}
}
