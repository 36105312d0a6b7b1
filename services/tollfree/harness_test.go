package tollfree

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/servicetest"
	"scpnode/stack/number"
)

func TestMain(m *testing.M) {
	testkit.Seed(300)
	os.Exit(m.Run())
}

const (
	dialled services.Number = "448081570009"
	caller  services.Number = "447700900123"

	// header leaves the first step on line 8.
	header = `time_zone: Europe/London
lists: {staff: [447700900001, "+44 161 496*"], nobody: []}
holidays: {england: [25 Dec, 2027-03-26]}
flows:
  test:
    numbers: [448081570009]
    steps:
`
)

var monday = time.Date(2026, time.December, 21, 12, 0, 0, 0, time.UTC)

// file makes a service's settings of a flow's steps.
func file(steps string) string {
	text := header
	for line := range strings.Lines(strings.TrimSpace(steps)) {
		text += "      " + strings.TrimLeft(line, "\t")
	}
	return text + "\n"
}

func parse(text string) (*Settings, error) { return yamlfile.Parse[Settings]("f", []byte(text)) }

// harness runs calls on a service, with rows in memory.
type harness struct {
	*servicetest.Shard
	service
	calls services.CallID
}

func newHarness(t servicetest.T, text string) *harness {
	t.Helper()
	settings, err := parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return &harness{Shard: servicetest.New(t, settings.Kind(), monday), service: service{settings}}
}

func (h *harness) newCall(from services.Number) services.Call {
	h.calls++
	return services.Call{ID: h.calls, Calling: from, Called: dialled}
}

// begin starts a call, and returns it with its first instruction.
func (h *harness) begin(from services.Number) (services.Call, string) {
	call := h.newCall(from)
	return call, h.tell(call, dialogue.Started{})
}

func (h *harness) tell(call services.Call, e dialogue.Event) string {
	return describe(h.Shard.React(h.service, call, e))
}

// Now implements services.World.
func (h *harness) Now() time.Time { return h.Time }

// Ported implements services.World.
func (*harness) Ported(services.Number) (number.Digits, bool) { return "", false }

func describe(instruction dialogue.Instruction) string {
	switch i := instruction.(type) {
	case nil:
		return ""
	case dialogue.Connect:
		to := destination{To: services.Number(i.To.Digits), Ring: i.RingFor}
		return [...]string{"connect ", "try ", "follow "}[i.Watch] + to.String()
	case dialogue.Play:
		return fmt.Sprint("play ", i.Messages)
	case dialogue.Collect:
		return fmt.Sprint("ask ", i.Prompt.Messages)
	case dialogue.Release:
		return strings.TrimSpace("release " + string(i.Ending))
	default:
		return fmt.Sprintf("%#v", i)
	}
}

var (
	isBusy   = dialogue.Unanswered{Ending: dialogue.Busy}
	rangOut  = dialogue.Unanswered{Ending: dialogue.NoAnswer}
	unrouted = dialogue.Unanswered{Ending: dialogue.NoRoute}
	silence  = dialogue.PromptFailed{Failure: dialogue.NoInput}
	broken   = dialogue.PromptFailed{Failure: dialogue.NoResource}
	played   = dialogue.Played{}
)

func keyed(digits number.Digits) dialogue.Collected { return dialogue.Collected{Digits: digits} }

const secret = "80417395"

// secretHash was worked out by Python's hashlib.pbkdf2_hmac, so it also pins the stored form.
const secretHash = "pin1-000102030405060708090a0b0c0d0e0f98820e00f8ae94ec7ffd15eb326683e64bf659c3e43fd7762e8c0e0b48eb6adf"
