package prepaid_test

import (
	"context"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/tools/ladder"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/prepaid"
	"scpnode/services/servicetest"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

func TestMain(m *testing.M) {
	testkit.Seed(200)
	os.Exit(m.Run())
}

const (
	alice  services.Number = "447700900123"
	bob    services.Number = "447700900456"
	london number.Digits   = "442079460001"
)

var (
	ctx       = context.Background()
	numbering = services.Numbering{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00"}
	noon      = at("2027-01-29T12:00:00Z") // on a Friday
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func at(text string) time.Time         { return must(time.Parse(time.RFC3339, text)) }
func money(text string) services.Money { return must(services.ParseMoney(text)) }

func parse(yaml string) (*prepaid.Settings, error) {
	return yamlfile.Parse[prepaid.Settings]("test.yaml", []byte(yaml))
}

type tester interface {
	servicetest.T
	Fatalf(format string, args ...any)
}

// world joins the service to real dialogues and a simulated SSP, on one clock.
type world struct {
	*servicetest.Shard
	prepaid.Accounts
	t       tester
	service services.Service
	policy  dialogue.Policy
	now     time.Duration
	calls   []*call
}

func newWorld(t tester, settings *prepaid.Settings, start time.Time) *world {
	w := &world{t: t, service: settings.Build(numbering), policy: dialogue.DefaultPolicy(), now: time.Hour}
	w.Shard = servicetest.New(t, prepaid.Kind(), start)
	w.Accounts = prepaid.Accounts{Commander: w.Shard, Services: []*prepaid.Settings{settings}}
	return w
}

func (w *world) open(msisdn services.Number, tariff, credit string) {
	must(w.Import(ctx, []prepaid.Entry{{MSISDN: msisdn, Change: prepaid.Change{Tariff: tariff}, Balance: new(money(credit))}}, false))
}

func (w *world) account(msisdn services.Number) prepaid.Account {
	return must(w.Accounts.Get(ctx, msisdn))
}

func (w *world) want(msisdn services.Number, balance, reserved string) {
	w.t.Helper()
	if got := w.account(msisdn); got.Balance != money(balance) || got.Reserved != money(reserved) {
		w.t.Fatalf("%s has %v with %v reserved, want %s with %s", msisdn, got.Balance, got.Reserved, balance, reserved)
	}
}

func (w *world) audit() {
	w.t.Helper()
	if report := must(prepaid.Audit(slices.Values(w.Facts), maps.All(w.Rows))); report.Faults > 0 {
		w.t.Fatalf("the audit found:\n%s", strings.Join(report.Findings, "\n"))
	}
}

// patience is the SSP's timer for an instruction.
const patience = time.Minute

// call is both ends of one call.
type call struct {
	*sim.Call
	variant  camel.Variant
	service  services.Call
	state    []byte // nil once the SCP has closed it
	deadline time.Duration
	waited   time.Duration // by the SSP, for an instruction
	// copies says how often each of the SSP's next messages arrives. Later ones arrive once.
	copies []int

	ladder []string
	over   []dialogue.Over
	bill   services.Bill
}

// dial starts a call, by default in CAP 2 from Alice to London.
func (w *world) dial(script sim.Script) *call {
	if script.Variant == 0 {
		script.Variant = camel.CAP2
	}
	if script.Calling == "" {
		script.Calling = number.Digits(alice)
	}
	if script.Called == "" {
		script.Called = london
	}
	id := uint32(len(w.calls) + 1)
	c := &call{Call: sim.NewCall(script, id), variant: script.Variant}
	w.calls = append(w.calls, c)
	opening, refusal := dialogue.Open(c.Begin()[0], &dialogue.Profile{})
	if refusal != nil {
		w.t.Fatal(refusal.Cause)
	}
	c.service = numbering.Call(opening.Setup)
	c.service.ID = services.CallID(id)
	d := &dialogue.Dialogue{}
	d.Start(opening, dialogue.ID(id<<dialogue.AssistBits), w.step(c))
	w.deliver(c, w.finish(c, d))
	return c
}

// place plays a call to its end.
func (w *world) place(script sim.Script) *call {
	c := w.dial(script)
	w.drain()
	return c
}

func (w *world) step(c *call) dialogue.Step {
	return dialogue.Step{Now: w.now, Wall: w.Time, Policy: &w.policy, Profile: &dialogue.Profile{}, Service: func(e dialogue.Event) dialogue.Instruction {
		instruction := w.React(w.service, c.service, e)
		if over, ok := e.(dialogue.Over); ok {
			c.over, c.bill = append(c.over, over), w.Billed
		}
		return instruction
	}}
}

// finish ends a step, and returns what the SSP says to it.
func (w *world) finish(c *call, d *dialogue.Dialogue) (replies []tcap.Message) {
	out := must(d.Finish())
	c.state, c.deadline = out.State, out.Deadline
	for _, m := range out.ToSwitch {
		c.ladder = append(c.ladder, ladder.Line(c.variant, true, m))
		replies = append(replies, c.Receive(m)...)
	}
	return replies
}

func (w *world) deliver(c *call, queue []tcap.Message) {
	for ; len(queue) > 0; queue = queue[1:] {
		copies := 1
		if len(c.copies) > 0 {
			copies, c.copies = c.copies[0], c.copies[1:]
		}
		for ; copies > 0 && c.state != nil; copies-- {
			d := w.resume(c)
			c.ladder = append(c.ladder, ladder.Line(c.variant, false, queue[0]))
			d.Receive(queue[0])
			queue = append(queue, w.finish(c, d)...)
		}
	}
}

func (w *world) live() []*call {
	return slices.DeleteFunc(slices.Clone(w.calls), func(c *call) bool { return c.state == nil })
}

// tick lets time pass up to the next event of any call, or to a limit.
func (w *world) tick(limit time.Duration) time.Duration {
	live := w.live()
	for _, c := range live {
		if next, running := c.Next(); running {
			limit = min(limit, next)
		}
		limit = min(limit, max(0, c.deadline-w.now))
	}
	w.now, w.Time = w.now+limit, w.Time.Add(limit)
	for _, c := range live {
		if _, running := c.Next(); running || c.Vanished() {
			c.waited = 0
		} else {
			c.waited += limit
		}
		if c.waited > patience {
			w.deliver(c, c.GiveUp())
		}
		w.deliver(c, c.Pass(limit))
		if c.state != nil && c.deadline <= w.now {
			d := w.resume(c)
			d.Expire()
			w.deliver(c, w.finish(c, d))
		}
	}
	return limit
}

func (w *world) pass(d time.Duration) {
	for d > 0 {
		d -= w.tick(d)
	}
}

func (w *world) drain() {
	w.t.Helper()
	for ticks := 0; len(w.live()) > 0; ticks++ {
		if c := w.live()[0]; ticks > 10_000 {
			w.t.Fatalf("a call never ends. It began:\n%s", strings.Join(c.ladder[:min(len(c.ladder), 30)], "\n"))
		}
		w.tick(time.Hour)
	}
	w.audit()
}

// wantSaid checks which of the operations that matter to a subscriber the SCP sent, and in what order.
func (w *world) wantSaid(c *call, want string) {
	w.t.Helper()
	if got := strings.Join(telling.FindAllString(strings.Join(c.ladder, "\n"), -1), " "); got != want {
		w.t.Fatalf("the SCP said\n  %s\nwant\n  %s", got, want)
	}
}

var telling = regexp.MustCompile(`\b(applyCharging|playAnnouncement|releaseCall|continue)\b(\(.*?\))?`)

func (w *world) wantBill(c *call, ending dialogue.Ending, charge, note string) {
	w.t.Helper()
	if len(c.over) != 1 || c.over[0].Ending != ending || c.bill.Charge != money(charge) || c.bill.Note != note {
		w.t.Fatalf("the call ended as %+v with the bill %+v, want %s, %s and the note %q", c.over, c.bill, ending, charge, note)
	}
}

func (w *world) resume(c *call) *dialogue.Dialogue {
	d := &dialogue.Dialogue{}
	return must(d, d.Resume(c.state, w.step(c)))
}
