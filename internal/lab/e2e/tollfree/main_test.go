// Package tollfree tests toll-free flows on real processes.
package tollfree

import (
	_ "embed"
	"os"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/daemon"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

//go:embed testdata/catalog.yaml
var catalog []byte

// These are from the catalog.
const (
	inside, outside, watchful camel.ServiceKey = 3, 30, 31

	hunt, menu, oneLine, sameLine, direct number.Digits = "448081570001", "448081570002", "448081570003", "448081570004", "448081570005"
	first, second, third, desk            number.Digits = "442079460001", "442079460002", "442079460003", "442079460009"

	pin number.Digits = "804173952617"
)

const caller number.Digits = "447700900123"

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

type network struct {
	*rig.Rig
	*sim.Switch
}

func start(t *testing.T, o devcluster.Options) network {
	r := rig.Start(t, o)
	return network{r, r.Switch(sim.Config{Timeout: time.Minute})}
}

// outcome is what a caller notices.
type outcome struct {
	Tried []number.Digits
	Heard []uint32
	Cause number.CauseValue
	Lost  string
}

func (n network) place(t *testing.T, script sim.Script, play sim.Play) outcome {
	if script.Calling == "" {
		script.Calling = caller
	}
	if script.Variant == 0 {
		script.Variant = camel.CAP2
	}
	record := n.Place(t.Context(), script, play)
	for _, refusal := range record.Refused(sim.Illegal) {
		t.Errorf("the SSP refused %v", refusal)
	}
	return outcome{Tried: record.RoutedTo, Heard: record.Announcements, Cause: record.Cause, Lost: record.Failure}
}

func expect(t *testing.T, got, want outcome) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// hold places a call, and stops it on the nth of an operation, before the SSP acts on that. The call goes
// on when the returned function is called.
func (n network) hold(t *testing.T, script sim.Script, op camel.Opcode, nth int) (finish func() outcome) {
	t.Helper()
	held, resume, ended := make(chan struct{}), make(chan struct{}), make(chan outcome, 1)
	watch := func(fromSCP bool, m tcap.Message) {
		for _, c := range m.Components {
			if !fromSCP || c.Code != tcap.LocalCode(int32(op)) {
				continue
			}
			nth--
			if nth == 0 {
				close(held)
				select {
				case <-resume:
				case <-t.Context().Done():
				}
			}
		}
	}
	go func() { ended <- n.place(t, script, sim.Play{Message: watch}) }()
	select {
	case <-held:
	case early := <-ended:
		t.Fatalf("the call ended before its %v: %+v", op, early)
	}
	return func() outcome {
		close(resume)
		return <-ended
	}
}

func digits(d ...number.Digits) []number.Digits { return d }

func attempts(a ...sim.Attempt) []sim.Attempt { return a }
