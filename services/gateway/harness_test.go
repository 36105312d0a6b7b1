package gateway

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/gateway/internal/pb"
	"scpnode/services/servicetest"
	"scpnode/stack/diameter"
)

func TestMain(m *testing.M) {
	testkit.Seed(500)
	os.Exit(m.Run())
}

// call drives the service as the cluster would.
type call struct {
	*servicetest.Shard
	services.Call
	service *service
	checked int // requests that wantSent has seen

	level    uint32
	leader   string   // the Origin-Host of the node that makes the requests
	leaders  []string // for each request
	response diameter.Result
}

// leveled gives the service the parts of a node's Tx that are optional.
type leveled struct {
	*service
	c *call
}

type leveledTx struct {
	services.Tx
	c *call
}

func (l leveled) React(tx services.Tx, call services.Call, e dialogue.Event) dialogue.Instruction {
	return l.service.React(leveledTx{tx, l.c}, call, e)
}

func (l leveled) Hear(tx services.Tx, call services.Call, e services.ExternalEvent) dialogue.Instruction {
	return l.service.Hear(leveledTx{tx, l.c}, call, e)
}

func (tx leveledTx) FeatureLevel() uint32  { return tx.c.level }
func (tx leveledTx) Respond(result uint32) { tx.c.response = diameter.Result(result) }

func (tx leveledTx) Send(request services.ExternalRequest) {
	c, origin := tx.c, tx.c.leader
	if request.Again {
		origin = c.leaders[len(c.leaders)-1]
	}
	c.leaders = append(c.leaders, origin)
	tx.Tx.Send(request)
}

func newCall(t servicetest.T, settings string) *call {
	t.Helper()
	parsed, err := yamlfile.Parse[Settings]("gateway", []byte("realm: example.net\n"+settings))
	if err != nil {
		t.Fatal(err)
	}
	return &call{
		Shard:   servicetest.New(t, &kind, time.Date(2027, 3, 1, 12, 0, 0, 0, time.UTC)),
		Call:    services.Call{ID: 1, Handle: 5<<32 | 6, Direction: dialogue.Originating, Calling: "447700900123", Called: "442079460001"},
		service: parsed.Build(services.Numbering{CountryCode: "44"}).(*service),
		level:   secondLevel, leader: "n1.example.net",
	}
}

// started returns a call whose initial request is pending.
func started(t *testing.T, settings string) *call {
	t.Helper()
	c := newCall(t, settings)
	c.want(c.react(dialogue.Started{}), nil)
	c.wantSent("initial 0")
	return c
}

// talking returns a call in its first period of 30 s.
func talking(t *testing.T, settings string) *call {
	t.Helper()
	c := started(t, settings)
	c.want(c.answer(granted()), connect(30, false))
	c.react(dialogue.Answered{At: c.Time})
	return c
}

// extending returns a call whose first update is pending.
func extending(t *testing.T, settings string) *call {
	t.Helper()
	c := talking(t, settings)
	c.want(c.periodOver(30), nil)
	c.wantSent("update 1 used 30")
	return c
}

func granted() diameter.Answer {
	return diameter.Answer{Origin: diameter.Identity{Host: "ocs"}, Via: diameter.Hop{Host: "ocs"}, Result: diameter.Success, Granted: 30}
}

func result(r diameter.Result) diameter.Answer { return diameter.Answer{Result: r} }

func grant(s uint32, last bool) dialogue.Grant { return dialogue.Grant{Period: seconds(s), Last: last} }

func connect(s uint32, last bool) dialogue.Connect {
	return dialogue.Connect{Grant: new(grant(s, last))}
}

func usage(talk float64) dialogue.Usage {
	return dialogue.Usage{Talk: time.Duration(talk * float64(time.Second)).Round(time.Millisecond)}
}

func (c *call) react(e dialogue.Event) dialogue.Instruction {
	return c.React(leveled{c.service, c}, c.Call, e)
}

func (c *call) hear(cause services.Cause, message []byte) dialogue.Instruction {
	return c.Hear(leveled{c.service, c}, c.Call, services.ExternalEvent{Cause: cause, Message: message})
}

func (c *call) periodOver(talk float64) dialogue.Instruction {
	return c.react(dialogue.PeriodOver{Usage: usage(talk)})
}

func (c *call) over(talk float64) { c.react(dialogue.Over{Usage: usage(talk), Ended: c.Time}) }

func (c *call) delivery(index int) Delivery {
	encoded, err := proto.Marshal(c.Requests[index].Request)
	d, errUnpack := Unpack(services.OutboxEntry{Request: encoded, Repeat: c.Requests[index].Again})
	if err != nil || errUnpack != nil {
		c.T.Fatal(err, errUnpack)
	}
	d.Origin.Host = c.leaders[index]
	return d
}

// sessionID is the latest request's, as package diameter completes it.
func (c *call) sessionID() string {
	d := c.latest()
	if strings.HasPrefix(d.Session, ";") {
		return d.OriginHost() + d.Session
	}
	return d.Session
}

func (c *call) latest() Delivery { return c.delivery(len(c.Requests) - 1) }

func (c *call) tell(outcome []byte) dialogue.Instruction {
	return c.hear(services.Answer, outcome)
}

func (c *call) answer(a diameter.Answer) dialogue.Instruction {
	return c.tell(c.latest().Outcome(a, nil))
}

func (c *call) fail(err error) dialogue.Instruction {
	return c.tell(c.latest().Outcome(diameter.Answer{}, err))
}

func (c *call) order(order diameter.Order) dialogue.Instruction {
	handle, message, ours := Address(order, c.sessionID())
	if !ours || handle != c.Handle {
		c.T.Fatal("the Session-Id does not lead to the call")
	}
	return c.hear(services.ServerRequest, message)
}

func (c *call) wake() dialogue.Instruction {
	c.T.Helper()
	if c.Timer == 0 {
		c.T.Fatal("no timer is set")
	}
	c.Time, c.Timer = c.Time.Add(c.Timer), 0
	return c.hear(services.Wake, nil)
}

// sent is the gist of a request.
type sent struct {
	kind         diameter.RequestType
	number, used uint32
	again        bool
}

func (c *call) sent(index int) sent {
	d := c.delivery(index)
	return sent{d.Type, d.Number, d.Used, d.Repeat}
}

func (s sent) String() string {
	text := fmt.Sprint(s.kind, " ", s.number)
	if s.kind != diameter.Initial {
		text += fmt.Sprint(" used ", s.used)
	}
	if s.again {
		text += " again"
	}
	return text
}

// wantSent checks the requests since it was last called.
func (c *call) wantSent(want ...string) {
	c.T.Helper()
	var got []string
	for ; c.checked < len(c.Requests); c.checked++ {
		got = append(got, c.sent(c.checked).String())
	}
	if !cmp.Equal(got, want) {
		c.T.Fatal(fmt.Sprintf("sent %q, want %q", got, want))
	}
}

func (c *call) want(got, want dialogue.Instruction) {
	c.T.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		c.T.Fatal(diff)
	}
}

// wantClosed checks that the call has left nothing but a CDR, and how that ends.
func (c *call) wantClosed(note string) {
	c.T.Helper()
	c.wantSent()
	var backlog pb.Backlog
	c.Get(backlogKey, &backlog)
	if backlog.GetSessions() == 0 {
		delete(c.Rows, backlogKey)
	}
	if len(c.Rows) > 0 || c.Timer != 0 || c.Billed.Account != c.Subscriber() || !strings.HasSuffix(c.Billed.Note, note) {
		c.T.Fatal(fmt.Sprintf("%d rows, timer %v and bill %+v; want nothing but the note %q", len(c.Rows), c.Timer, c.Billed, note))
	}
}

// finish ends the call, and answers the termination that must follow.
func (c *call) finish(talk float64, termination, note string) {
	c.T.Helper()
	c.over(talk)
	c.wantSent(termination)
	c.want(c.answer(result(diameter.Success)), nil)
	c.wantClosed(note)
}
