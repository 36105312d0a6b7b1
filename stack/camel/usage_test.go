package camel_test

import (
	"bytes"
	"flag"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

var update = flag.Bool("update", false, "rewrite the conformance page")

func TestConformancePage(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs thousands of calls through the dialogue")
	}
	const path = "../../docs/operators/conformance.md"
	page, err := camel.ConformancePage(found().usage)
	if err == nil && *update {
		err = os.WriteFile(path, []byte(page), 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != page {
		t.Errorf("docs/operators/conformance.md is stale (%v); run go generate ./stack/camel", err)
	}
}

// findings are what calls through the real dialogue show of each field.
type findings struct {
	usage camel.Usage
	// sent holds the values that each field has had on the way out, by variant and path.
	sent map[camel.Variant]map[string]map[string]bool
}

var found = sync.OnceValue(func() findings {
	f := findings{camel.Usage{}, map[camel.Variant]map[string]map[string]bool{}}
	for _, v := range camel.Variants() {
		dice := rand.New(rand.NewPCG(uint64(v), 1))
		f.usage[v] = map[string]camel.Use{}
		f.sent[v] = findSent(v, dice, f.usage[v])
		findRead(v, dice, f.usage[v])
	}
	return f
})

// mark gives a use to a field, and to those that hold it.
func mark(usage map[string]camel.Use, path string, use camel.Use) {
	for end := len(path); end > 0; end = strings.LastIndexByte(path[:end], '.') {
		usage[path[:end]] = use
	}
}

const callID dialogue.ID = 1 << dialogue.AssistBits

// probe is a call whose service notes its events.
type probe struct {
	variant camel.Variant
	policy  dialogue.Policy
	profile dialogue.Profile
	service func(dialogue.Event) dialogue.Instruction

	d       dialogue.Dialogue
	now     time.Duration
	outcome dialogue.Outcome
	events  []dialogue.Event
	sent    []tcap.Component
	faulty  bool
}

func (p *probe) step() dialogue.Step {
	return dialogue.Step{
		Now: p.now, Wall: time.Unix(0, 0).Add(p.now), Policy: &p.policy, Profile: &p.profile, FeatureLevel: 2,
		Service: func(e dialogue.Event) dialogue.Instruction {
			p.events = append(p.events, e)
			return p.service(e)
		},
	}
}

func (p *probe) open(op camel.Opcode, role camel.Interface, argument []byte) *dialogue.Opening {
	opening, _ := dialogue.Open(tcap.Message{
		Type: tcap.Begin, OTID: tcap.IDFromUint32(7), Dialogue: tcap.Request(p.variant.Context(role)),
		Components: []tcap.Component{tcap.NewInvoke(1, int32(op), argument)},
	}, &p.profile)
	return opening
}

func (p *probe) start(initialDP []byte) {
	opening := p.open(camel.OpInitialDP, camel.Generic, initialDP)
	p.faulty = opening == nil
	if opening != nil {
		p.d.Start(opening, callID, p.step())
		p.finish()
	}
}

func (p *probe) finish() {
	var err error
	p.outcome, err = p.d.Finish()
	p.faulty = p.faulty || err != nil || p.outcome.Fault != nil
	for _, m := range p.outcome.ToSwitch {
		for _, c := range m.Components {
			c.Parameter = bytes.Clone(c.Parameter)
			p.sent = append(p.sent, c)
		}
	}
}

// after gives the call an input at a later time, unless its dialogue is closed.
func (p *probe) after(wait time.Duration, input func()) {
	p.now += wait
	if p.outcome.State != nil && p.d.Resume(bytes.Clone(p.outcome.State), p.step()) == nil {
		input()
		p.finish()
	}
}

func (p *probe) receive(messageType tcap.Type, components ...tcap.Component) {
	p.after(time.Second, func() {
		p.d.Receive(tcap.Message{Type: messageType, DTID: tcap.IDFromUint32(uint32(callID)), Components: components})
	})
}

// encode is for arguments that every variant has. One that cannot be sent is empty, which the dialogue refuses.
func encode(v camel.Variant, op camel.Operation) []byte {
	argument, _ := camel.AppendArgument(nil, v, op)
	return argument
}
