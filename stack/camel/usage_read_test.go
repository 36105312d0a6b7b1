package camel_test

import (
	"math/rand/v2"
	"reflect"
	"time"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// specimens is at least twice what it takes for the findings to stop growing. An event report has the most forms.
var specimens = map[camel.Opcode]int{
	camel.OpInitialDP: 150, camel.OpEventReportBCSM: 1500, camel.OpApplyChargingReport: 100, camel.OpCallInformationReport: 100,
	camel.OpSpecializedResourceReport: 20, camel.OpAssistRequestInstructions: 20, camel.OpPromptAndCollectUserInformation: 20,
}

// findRead changes each field of random messages from an SSP, and sees whether the service's events change.
func findRead(v camel.Variant, dice *rand.Rand, usage map[string]camel.Use) {
	for _, op := range camel.Opcodes() {
		if op.Direction() == camel.ToSCF && specimens[op] == 0 {
			panic("no specimen is made of " + op.String())
		}
		for i := 0; i < specimens[op] && v.Has(op); i++ {
			s := camel.NewSpecimen(v, op, dice)
			switch m := s.Value.(type) { // values that chance would seldom give
			case *camel.AssistRequestInstructions:
				m.CorrelationID.Digits = correlationID(v)
			case *camel.EventReportBCSM:
				m.LegID %= camel.Leg2 + 1
			}
			before, sound := eventsAfter(v, op, s)
			s.Vary(func(path string) bool { return sound && usage[path] == "" }, func(path string) {
				if after, sound := eventsAfter(v, op, s); sound && !reflect.DeepEqual(before, after) {
					mark(usage, path, camel.Read)
				}
			})
		}
	}
}

// instructions put a call in the state where an operation, or its result, is due.
var instructions = map[camel.Opcode]dialogue.Instruction{
	camel.OpSpecializedResourceReport:       dialogue.Play{Messages: []uint32{1}},
	camel.OpPromptAndCollectUserInformation: dialogue.Collect{Prompt: dialogue.Play{Messages: []uint32{1}}},
	camel.OpAssistRequestInstructions: dialogue.Play{
		Messages: []uint32{1}, SRF: &dialogue.ExternalSRF{Address: number.Generic{Digits: "441632960000"}},
	},
}

var monitored = dialogue.Connect{
	Grant: &dialogue.Grant{Period: time.Minute}, Information: dialogue.AllInformation,
	Events: dialogue.Events{NoRoute: dialogue.Request, Busy: dialogue.Request, NoAnswer: dialogue.Request, CalledHangUp: dialogue.Request},
}

func newProbe(v camel.Variant, op camel.Opcode) *probe {
	return &probe{variant: v, policy: dialogue.DefaultPolicy(), service: func(e dialogue.Event) dialogue.Instruction {
		if _, started := e.(dialogue.Started); !started {
			return nil
		}
		if i, special := instructions[op]; special {
			return i
		}
		return monitored
	}}
}

func (p *probe) startPlain() {
	p.start(encode(p.variant, &camel.InitialDP{EventTypeBCSM: camel.CollectedInfo}))
}

func correlationID(v camel.Variant) number.Digits {
	p := newProbe(v, camel.OpAssistRequestInstructions)
	p.startPlain()
	op, err := camel.DecodeArgument(v, camel.OpEstablishTemporaryConnection, p.sent[len(p.sent)-1].Parameter)
	if err != nil {
		panic(err)
	}
	return op.(*camel.EstablishTemporaryConnection).CorrelationID.Digits
}

// eventsAfter returns the events of a call that has the message. It reports false if the message is refused.
func eventsAfter(v camel.Variant, op camel.Opcode, s camel.Specimen) (events []dialogue.Event, sound bool) {
	parameter, err := s.Encode()
	if err != nil {
		return nil, false
	}
	p := newProbe(v, op)
	if op == camel.OpInitialDP {
		p.start(parameter)
		return p.events, len(p.events) > 0
	}
	p.startPlain()
	switch op {
	case camel.OpAssistRequestInstructions:
		p.assist(parameter)
	case camel.OpPromptAndCollectUserInformation:
		p.receive(tcap.Continue, tcap.NewResult(p.sent[len(p.sent)-1].InvokeID.Value, int32(op), parameter))
	default:
		p.receive(tcap.Continue, tcap.NewInvoke(2, int32(op), parameter))
	}
	sound = !p.faulty
	p.receive(tcap.End)
	p.after(time.Hour, p.d.Expire)
	return p.events, sound
}

// assist joins an SRF to the call, if it names the call, and has it report the end of its announcement.
func (p *probe) assist(argument []byte) {
	opening := p.open(camel.OpAssistRequestInstructions, camel.Resource, argument)
	p.faulty = opening == nil
	if opening == nil || *opening.Assists != callID {
		return
	}
	p.after(time.Second, func() { p.d.Assist(opening) })
	report := tcap.NewInvoke(2, int32(camel.OpSpecializedResourceReport), encode(p.variant, &camel.SpecializedResourceReport{}))
	srf := p.outcome.ToResource[0].OTID
	p.after(time.Second, func() {
		p.d.Receive(tcap.Message{Type: tcap.Continue, DTID: srf, Components: []tcap.Component{report}})
	})
}
