package engine_test

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

const (
	chatProtocol engine.ProtocolID = 7
	chatIdle                       = 10 * time.Second
)

// chat is a text protocol that has nothing of SS7. "open KIND" starts a session. "ID WORD" adds a word to it, and
// the reply has all its words. A session that is idle says "bye" and ends.
type chat struct {
	kinds services.Kinds
	// service, if set, hears of each word.
	service func(tx services.Tx, word string)

	verb, argument string
	session        *engine.Session
	tx             services.Tx
	out            engine.Outcome
}

// greeting is the chat's catalog: the first word of each session.
type greeting string

func (g greeting) Stored() (uint64, []byte) { return 1, []byte(g) }

func (c *chat) Protocol(id engine.ProtocolID) engine.Protocol {
	if id != chatProtocol {
		return nil
	}
	return c
}

func (c *chat) Peek(encoded []byte) ([]byte, error) {
	var signal pb.Signal
	err := signal.UnmarshalVT(encoded)
	c.verb, c.argument, _ = strings.Cut(string(signal.GetTcap()), " ")
	return encoded, err
}

func (c *chat) Receive(x *engine.Decision) error {
	if c.verb == "open" {
		return c.open(x)
	}
	var id engine.SessionID
	if _, err := fmt.Sscan(c.verb, &id); err != nil {
		return err
	}
	s, err := x.Load(id)
	if err != nil {
		return err
	}
	if s == nil {
		return x.Reject(id, nil, []byte("unknown"))
	}
	if c.service != nil && x.Recovery() == engine.NoRecovery {
		c.service(c.tx, c.argument)
	}
	c.say(string(s.State()) + " " + c.argument)
	return s.Finish()
}

func (c *chat) open(x *engine.Decision) error {
	catalog, err := x.Admit()
	if err != nil {
		return err
	}
	if x.Recovery() != engine.NoRecovery {
		return x.Answer(nil, []byte("busy"))
	}
	s, err := x.Open(chatProtocol, pb.Append(nil, &pb.Route{Node: "n1"}))
	if err != nil {
		return err
	}
	s.Setup().Service = c.argument
	if err := c.Resume(s); err != nil {
		return err
	}
	c.say(string(catalog.(greeting)))
	return s.Finish()
}

func (c *chat) Resume(s *engine.Session) error {
	kind, err := c.kinds.Named(s.Setup().GetService())
	c.session, c.tx, c.out = s, s.Serve(kind), engine.Outcome{}
	return err
}

func (c *chat) say(words string) {
	c.out = engine.Outcome{
		State: []byte(words), Deadline: c.session.Decision().Now().Add(chatIdle), Replies: []engine.Reply{{Message: []byte(words)}},
	}
}

func (c *chat) end(ending string) {
	c.out = engine.Outcome{Replies: []engine.Reply{{Message: []byte(ending)}}}
	c.session.End(&pb.CDR{Setup: c.session.Setup(), Ending: ending})
}

func (c *chat) Expire()                         { c.end("bye") }
func (c *chat) Cancel()                         { c.end("cancelled") }
func (c *chat) Fail()                           { c.end("failed") }
func (c *chat) Finish() (engine.Outcome, error) { return c.out, nil }
func (*chat) Notify(services.ExternalEvent)     {}
func (*chat) Abandon()                          {}

// newChatShard has no catalog of services, and no protocol but chat.
func newChatShard(t *testing.T, level feature.Level, c *chat) *testShard {
	s := resumeChat(t, engine.NewState(c.kinds), c)
	s.commit(func(d *engine.Draft) {
		d.Raise(level)
		d.Open(home, []byte("0123456789abcdef"))
		d.Adopt(greeting("hello"))
	})
	return s
}

func resumeChat(t *testing.T, state *engine.State, c *chat) *testShard {
	parse := func(stored *pb.CatalogVersion) (greeting, error) { return greeting(stored.GetSource()), nil }
	return &testShard{
		tb: t, state: state, now: state.LogTime(), protocols: c,
		catalogCache: engine.NewCatalogCache(parse), metrics: metrics.New(slog.New(slog.DiscardHandler)),
	}
}

// chat sends a message, checks its reply, and returns all its effects. The reply is the last.
func (s *testShard) chat(message, reply string) []*pb.Effect {
	s.tb.Helper()
	effects := s.take(inputOf(&pb.Signal{Tcap: []byte(message)}))
	if len(effects) == 0 || string(effects[len(effects)-1].GetSignal().GetTcap()) != reply {
		s.tb.Fatalf("%q had the effects %v, want the reply %q", message, effects, reply)
	}
	return effects
}

// openChat returns the start of the session's later messages.
func (s *testShard) openChat(kind string) string {
	s.tb.Helper()
	return fmt.Sprint(s.chat("open "+kind, "hello")[0].GetDialogueId(), " ")
}

func TestTheEngineRunsAProtocolThatIsNotSS7(t *testing.T) {
	kinds := services.Kinds{{Name: "echo"}}
	s := newChatShard(t, feature.Second, &chat{kinds: kinds})
	session := s.openChat("echo")
	s.runTimers(chatIdle / 2)
	s.chat(session+"there", "hello there")
	stored := slices.Collect(s.state.Sessions(home, nil))
	if len(stored) != 1 || engine.ProtocolID(stored[0].GetProtocol()) != chatProtocol {
		t.Fatalf("the stored sessions are %v", stored)
	}

	// Another node takes over from a snapshot.
	restored := must(engine.Restore(kinds, streamOf(recordsOf(s.state))))
	if restored.Digest() != s.state.Digest() {
		t.Error("the restored state has another digest")
	}
	s = resumeChat(t, restored, &chat{kinds: kinds})
	s.runTimers(chatIdle)
	s.chat(session+"again", "hello there again")

	s.runTimers(chatIdle + time.Second)
	if cdrs := s.cdrs(); len(cdrs) != 1 || cdrs[0].GetEnding() != "bye" || s.state.LiveCalls() != 0 {
		t.Errorf("after the timer, %d sessions are live and the CDRs are %v", s.state.LiveCalls(), cdrs)
	}
	s.chat(session+"late", "unknown")
	if failed := s.metrics.Counts()[metrics.DecisionFailed]; failed > 0 {
		t.Errorf("%d decisions failed", failed)
	}
}

func TestASessionOfANewProtocolWaitsForFeatureLevel2(t *testing.T) {
	s := newChatShard(t, feature.First, &chat{kinds: services.Kinds{{Name: "echo"}}})
	s.chat("open echo", "busy")
	if s.state.LiveCalls() != 0 {
		t.Error("a node of level 1 would take the stored session for a voice call")
	}
}

func TestAnExternalRequestNamesItsKindUnlessThatIsOfLevel1(t *testing.T) {
	c := &chat{kinds: services.Kinds{{Name: "first", FeatureLevel: 1}, {Name: "second", FeatureLevel: 2}, {Name: "own"}}}
	c.service = func(tx services.Tx, word string) { tx.Send(services.ExternalRequest{Request: wrapperspb.String(word)}) }
	s := newChatShard(t, feature.Second, c)
	for kind, want := range map[string]string{"first": "", "second": "second", "own": "own"} {
		request := s.chat(s.openChat(kind)+"ask", "hello ask")[0].GetExternalRequest()
		if request == nil || request.GetKind() != want {
			t.Errorf("kind %s sent %v", kind, request)
		}
	}
}
