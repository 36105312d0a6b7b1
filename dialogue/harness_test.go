package dialogue

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

const callID ID = 1 << AssistBits

// input is one thing that happens to a call, within a step.
type input func(*testCall)

// testCall is a CAP 3 call. Its service only notes the events, so every instruction comes through Instruct.
type testCall struct {
	t      *testing.T
	d      Dialogue
	policy Policy
	level  uint32
	now    time.Duration
	stored []byte
	events []string // of the current step
}

// newCall returns a call in WAITING_FOR_INSTRUCTIONS.
func newCall(t *testing.T) *testCall {
	c := &testCall{t: t, policy: DefaultPolicy(), level: 2, now: time.Hour}
	c.policy.Timers.Prompt = 2 * time.Minute // to tell it from Ringing
	c.d.Start(&Opening{Variant: camel.CAP3, peer: tcap.IDFromUint32(7)}, callID, c.newStep())
	c.finish()
	return c
}

func (c *testCall) newStep() Step {
	c.now += time.Second
	c.events = nil
	return Step{
		Now: c.now, Wall: time.Unix(0, 0).Add(c.now), Policy: &c.policy, Profile: &Profile{}, FeatureLevel: c.level,
		Service: func(e Event) Instruction {
			c.events = append(c.events, reflect.TypeOf(e).Name())
			return nil
		},
	}
}

// result is what a step does: the state that it leaves, the operations sent, and the events given to the service.
type result struct {
	next   pb.FSMState
	sent   string
	events string
	fault  bool
}

func (r result) String() string {
	return fmt.Sprintf("%v, sent [%s], events [%s], fault %v", r.next, r.sent, r.events, r.fault)
}

// step resumes the call from its stored state, and gives it the inputs.
func (c *testCall) step(inputs ...input) result {
	if err := c.d.Resume(c.stored, c.newStep()); err != nil {
		c.t.Fatal(err)
	}
	for _, in := range inputs {
		in(c)
	}
	return c.finish()
}

func (c *testCall) finish() result {
	out, err := c.d.Finish()
	if err != nil {
		c.t.Fatal(err)
	}
	c.stored = append(c.stored[:0], out.State...)
	var sent []string
	for _, m := range append(out.ToResource, out.ToSwitch...) {
		if m.Type == tcap.Abort {
			sent = append(sent, "abort")
		}
		for _, component := range m.Components {
			code, _ := component.Code.Local()
			sent = append(sent, camel.Opcode(code).String())
		}
	}
	return result{c.d.call.GetFsmState(), strings.Join(sent, " "), strings.Join(c.events, " "), out.Fault != nil}
}

func instruct(i Instruction) input { return func(c *testCall) { c.d.Instruct(i) } }

func (c *testCall) receive(messageType tcap.Type, components ...tcap.Component) {
	c.d.Receive(tcap.Message{Type: messageType, DTID: tcap.IDFromUint32(uint32(callID)), Components: components})
}

// fromSSP is a Continue that invokes an operation.
func fromSSP(op camel.Operation) input {
	return func(c *testCall) {
		argument, err := camel.AppendArgument(nil, camel.CAP3, op)
		if err != nil {
			c.t.Fatal(err)
		}
		c.receive(tcap.Continue, tcap.NewInvoke(1, int32(op.Opcode()), argument))
	}
}

func eventReport(event camel.EventTypeBCSM, leg camel.Leg, messageType camel.MessageType) input {
	return fromSSP(&camel.EventReportBCSM{EventTypeBCSM: event, LegID: leg, MessageType: messageType})
}

func chargingReport(talk time.Duration, legActive bool) input {
	return fromSSP(&camel.ApplyChargingReport{TimeDurationChargingResult: camel.TimeDurationChargingResult{
		PartyToCharge: camel.Leg1, TimeIfNoTariffSwitch: camel.Deciseconds(talk / decisecond), LegActive: legActive,
	}})
}

// pretendInvoked makes an operation pending, so that its answer can come in any state. It returns the invoke ID.
func (c *testCall) pretendInvoked(op camel.Opcode) int8 {
	c.d.ssp.invokeEncoded(op, nil, c.now)
	id := c.d.ssp.components[0].InvokeID.Value
	c.d.ssp.components = nil
	return id
}
