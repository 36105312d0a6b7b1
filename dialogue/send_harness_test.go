package dialogue_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const scpID dialogue.ID = 1 << dialogue.AssistBits

var sspID = tcap.IDFromUint32(7)

type service = func(dialogue.Event) dialogue.Instruction

// call runs one dialogue through the exported names only, as a service's author would see it.
type call struct {
	t       *testing.T
	variant camel.Variant
	level   uint32
	policy  dialogue.Policy
	profile dialogue.Profile
	idp     camel.InitialDP
	service service

	d        dialogue.Dialogue
	now      time.Duration
	out      dialogue.Outcome
	stored   []byte
	heard    []dialogue.Event
	faults   []string
	messages []exchanged
}

type exchanged struct {
	fromSCP bool
	tcap    []byte
}

func newCall(t *testing.T, v camel.Variant, s service) *call {
	return &call{
		t: t, variant: v, level: 2, policy: dialogue.DefaultPolicy(), service: s, now: time.Hour,
		idp: camel.InitialDP{ServiceKey: 1, EventTypeBCSM: camel.CollectedInfo},
	}
}

// answering gives each instruction in turn, at the events at which the SSP waits.
func answering(instructions ...dialogue.Instruction) service {
	return func(e dialogue.Event) (i dialogue.Instruction) {
		switch e.(type) {
		case dialogue.Answered, dialogue.Used, dialogue.Informed, dialogue.Over:
		default:
			if len(instructions) > 0 {
				i, instructions = instructions[0], instructions[1:]
			}
		}
		return i
	}
}

func (c *call) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *call) step() dialogue.Step {
	return dialogue.Step{
		Now: c.now, Wall: time.Unix(0, 0).Add(c.now), Policy: &c.policy, Profile: &c.profile, FeatureLevel: c.level,
		Service: func(e dialogue.Event) dialogue.Instruction {
			c.heard = append(c.heard, e)
			return c.service(e)
		},
	}
}

func (c *call) message(kind tcap.Type, operations ...camel.Operation) tcap.Message {
	m := tcap.Message{Type: kind, OTID: sspID, DTID: tcap.IDFromUint32(uint32(scpID))}
	switch kind {
	case tcap.Begin:
		m.DTID, m.Dialogue = tcap.ID{}, tcap.Request(c.variant.Context(camel.Generic))
	case tcap.End:
		m.OTID = tcap.ID{}
	default:
	}
	for i, op := range operations {
		argument, err := camel.AppendArgument(nil, c.variant, op)
		c.check(err)
		m.Components = append(m.Components, tcap.NewInvoke(int8(i+1), int32(op.Opcode()), argument))
	}
	c.keep(false, m)
	return m
}

func (c *call) keep(fromSCP bool, m tcap.Message) {
	encoded, err := m.Append(nil)
	c.check(err)
	c.messages = append(c.messages, exchanged{fromSCP, encoded})
}

// begin, like the other inputs, returns the SCP's reply as a line of a ladder.
func (c *call) begin() string {
	opening, refusal := dialogue.Open(c.message(tcap.Begin, &c.idp), &c.profile)
	if refusal != nil {
		c.t.Fatal(refusal.Cause)
	}
	c.d.Start(opening, scpID, c.step())
	return c.finish()
}

func (c *call) send(kind tcap.Type, operations ...camel.Operation) string {
	c.check(c.d.Resume(c.stored, c.step()))
	c.d.Receive(c.message(kind, operations...))
	return c.finish()
}

func (c *call) report(operations ...camel.Operation) string {
	return c.send(tcap.Continue, operations...)
}

// expire waits for the next timer.
func (c *call) expire() {
	c.now = c.out.Deadline
	c.check(c.d.Resume(c.stored, c.step()))
	c.d.Expire()
	c.finish()
}

func (c *call) finish() string {
	var err error
	c.out, err = c.d.Finish()
	c.check(err)
	c.stored = slices.Clone(c.out.State)
	if c.out.Fault != nil {
		c.faults = append(c.faults, c.out.Fault.Error())
	}
	var words []string
	for _, m := range c.out.ToSwitch {
		c.keep(true, m)
		words = append(words, strings.Fields(ladder.Line(c.variant, true, m))[1:]...)
	}
	return strings.Join(words, " ")
}

func (c *call) expect(got, want string) {
	c.t.Helper()
	if got != want {
		c.t.Fatalf("%v: the SCP sent\n%s\nand not\n%s\nfaults: %q", c.variant, got, want, c.faults)
	}
}

// sent decodes the operations of the last step.
func (c *call) sent() (operations []camel.Operation) {
	for _, m := range c.out.ToSwitch {
		for _, component := range m.Components {
			code, _ := component.Code.Local()
			op, err := camel.DecodeArgument(c.variant, camel.Opcode(code), component.Parameter)
			c.check(err)
			operations = append(operations, op)
		}
	}
	return operations
}

// all returns the items of a list that have one type.
func all[T, Item any](items []Item) (found []T) {
	for _, item := range items {
		if t, ok := any(item).(T); ok {
			found = append(found, t)
		}
	}
	return found
}

// only returns the one event of a type that the service has had.
func only[E dialogue.Event](c *call) E {
	c.t.Helper()
	found := all[E](c.heard)
	if len(found) != 1 {
		c.t.Fatalf("%v: %d of %v in %+v", c.variant, len(found), reflect.TypeFor[E](), c.heard)
	}
	return found[0]
}

func event(e camel.EventTypeBCSM, leg camel.Leg, messageType camel.MessageType, cause *number.Cause) *camel.EventReportBCSM {
	r := &camel.EventReportBCSM{EventTypeBCSM: e, LegID: leg, MessageType: messageType}
	if cause != nil && e == camel.ODisconnect {
		r.SpecificInformation = &camel.EventSpecificInformation{ODisconnect: &camel.DisconnectInfo{Cause: cause}}
	} else if cause != nil {
		r.SpecificInformation = &camel.EventSpecificInformation{OCalledPartyBusy: &camel.OBusyInfo{Cause: cause}}
	}
	return r
}

func finalReport(talk time.Duration) *camel.ApplyChargingReport {
	return &camel.ApplyChargingReport{TimeDurationChargingResult: camel.TimeDurationChargingResult{
		PartyToCharge: camel.Leg1, TimeIfNoTariffSwitch: camel.Deciseconds(talk / (100 * time.Millisecond)),
	}}
}

// frames returns the call's messages for tshark, between point codes that no other call has.
func (c *call) frames(serial int) (frames []testkit.Frame) {
	ssn := sccp.SSN(146)
	if c.variant == camel.INAPCS1 {
		ssn = 241
	}
	for _, m := range c.messages {
		from, to := 2*serial+1, 2*serial+2
		if m.fromSCP {
			from, to = to, from
		}
		data, err := sccp.Message{
			Type: sccp.LUDT, HopCounter: sccp.MaxHops, Data: m.tcap,
			Calling: sccp.SSNAddress(sccp.PointCode(from), ssn), Called: sccp.SSNAddress(sccp.PointCode(to), ssn),
		}.Append(nil)
		c.check(err)
		label := m3ua.ProtocolData{OPC: m3ua.PointCode(from), DPC: m3ua.PointCode(to), SI: 3, Data: data}
		data, err = m3ua.Message{Kind: m3ua.DATA, ProtocolData: label}.Append(nil)
		c.check(err)
		frames = append(frames, testkit.Frame{FromSCP: m.fromSCP, M3UA: data})
	}
	return frames
}
