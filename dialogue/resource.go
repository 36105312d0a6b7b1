package dialogue

import (
	"errors"
	"slices"
	"strings"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

func (d *Dialogue) announcement(p Play) camel.Operation {
	return &camel.PlayAnnouncement{
		InformationToSend: p.information(), Extensions: d.language(p),
		DisconnectFromIPForbidden: true, RequestAnnouncementComplete: true,
	}
}

func (d *Dialogue) question(c Collect) camel.Operation {
	return &camel.PromptAndCollectUserInformation{
		InformationToSend: new(c.Prompt.information()), Extensions: d.language(c.Prompt), DisconnectFromIPForbidden: true,
		CollectedDigits: camel.CollectedDigits{
			MinimumNbOfDigits: max(1, c.Min), MaximumNbOfDigits: max(1, c.Max), EndOfReplyDigit: c.EndKey, CancelDigit: c.CancelKey,
			FirstDigitTimeOut: seconds(c.FirstDigitWait), InterDigitTimeOut: seconds(c.NextDigitWait), Interruptable: true,
		},
	}
}

func (p Play) information() camel.InformationToSend {
	info := &camel.InbandInfo{NumberOfRepetitions: p.Repeat}
	switch {
	case len(p.Messages) != 1:
		info.MessageID.ElementaryMessageIDs = p.Messages
	case len(p.Parts) > 0:
		info.MessageID.VariableMessage = &camel.VariableMessage{ElementaryMessageID: p.Messages[0], VariableParts: p.Parts}
	default:
		info.MessageID.ElementaryMessageID = p.Messages[0]
	}
	return camel.InformationToSend{InbandInfo: info}
}

func (d *Dialogue) language(p Play) camel.Extensions {
	if p.Language == 0 {
		return nil
	}
	extension, err := camel.Language{ID: p.Language}.Extension(d.step.Policy.Resource.LanguageExtension, camel.CriticalityIgnore)
	if err != nil {
		d.fault = errors.Join(d.fault, err)
		return nil
	}
	return camel.Extensions{extension}
}

// prompt sends an announcement or a question to the resource, connecting the caller to it first.
func (d *Dialogue) prompt(op camel.Operation) {
	outside := d.step.Policy.Resource.Address != ""
	switch {
	case d.in(pb.Phase_EXTENDING):
		d.release(Release{Ending: NoCredit}) // the parties cannot be parted in mid-call
	case !d.in(pb.Phase_DECIDING):
	case !d.ssf.variant().Has(op.Opcode()):
		d.hold(PromptFailed{NoResource})
	case outside && d.srf == nil:
		d.summon(op)
	case outside:
		d.promptOutside(op)
	default:
		if !d.s.GetOnResource() {
			d.s.OnResource = true
			d.invoke(&camel.ConnectToResource{})
		}
		d.invoke(op)
		d.enter(pb.Phase_PROMPTING, d.step.Policy.Timers.Prompt)
	}
}

// summon connects the caller to an outside resource, and holds the prompt until that calls in.
func (d *Dialogue) summon(op camel.Operation) {
	argument, err := camel.AppendArgument(nil, d.ssf.variant(), op)
	if err != nil {
		d.fail(err)
		return
	}
	d.leaveResource()
	resource, id := d.step.Policy.Resource, correlation(d.ssf.id)
	connection := &camel.EstablishTemporaryConnection{AssistingSSPIPRoutingAddress: number.Generic{
		Digits: resource.Address, Nature: number.NatureInternational, Plan: number.PlanISDN,
	}}
	if resource.CorrelationInAddress {
		connection.AssistingSSPIPRoutingAddress.Digits += id
	} else {
		connection.CorrelationID = &number.GenericDigits{Digits: id}
	}
	d.s.OnResource, d.s.HeldPrompt = true, &pb.Prompt{Opcode: int32(op.Opcode()), Argument: argument}
	d.enter(pb.Phase_ASSISTING, d.step.Policy.Timers.Assist)
	d.resetTimer()
	d.invoke(connection)
}

// Assist takes an outside resource's Begin. It reports false if the call is not waiting for one.
func (d *Dialogue) Assist(o *Opening) bool {
	if !d.in(pb.Phase_ASSISTING) {
		return false
	}
	d.s.Assists++
	d.srf = o.transaction(d.assistID())
	held := d.s.GetHeldPrompt()
	d.s.Assist, d.s.HeldPrompt = d.srf.Transaction, nil
	if op, err := camel.DecodeArgument(d.ssf.variant(), camel.Opcode(held.GetOpcode()), held.GetArgument()); err != nil {
		d.fail(err)
	} else {
		d.promptOutside(op)
	}
	return true
}

// assistID goes round the free bits of the ID, so that a late End of one resource cannot end the next.
func (d *Dialogue) assistID() ID {
	return ID(d.s.GetId()) | ID(d.s.GetAssists()%(1<<AssistBits-1)+1)
}

func (d *Dialogue) promptOutside(op camel.Operation) {
	d.enter(pb.Phase_PROMPTING, d.step.Policy.Timers.Prompt)
	if err := d.srf.invoke(op, d.step.Now); err != nil {
		d.fault = errors.Join(d.fault, err)
		d.resourceLost()
	}
}

func (d *Dialogue) hearResource(n news) {
	if n.fault != nil {
		d.srf.queue(n.fault.answer)
		d.fault = errors.Join(d.fault, n.fault.cause)
	}
	gone := n.fault != nil || d.srf.GetEnded()
	switch {
	case n.prompt != nil && d.in(pb.Phase_PROMPTING):
		if gone {
			d.leaveResource()
		}
		d.promptDone(n.prompt)
	case gone:
		d.resourceLost()
	}
}

func (d *Dialogue) promptDone(outcome Event) {
	if !d.s.GetOnResource() {
		d.leaveResource() // the connection failed, and took the prompt with it
	}
	d.hold(outcome)
}

func (d *Dialogue) resourceLost() {
	d.leaveResource()
	if d.in(pb.Phase_PROMPTING) {
		d.hold(PromptFailed{NoResource})
	}
}

// leaveResource parts the caller from the resource, if they are connected.
func (d *Dialogue) leaveResource() {
	if d.s.GetOnResource() {
		d.invoke(&camel.DisconnectForwardConnection{})
	}
	d.s.OnResource, d.s.HeldPrompt = false, nil
	d.ssf.forget(camel.OpPlayAnnouncement)
	d.ssf.forget(camel.OpPromptAndCollectUserInformation)
	d.partFromResource()
}

func (d *Dialogue) partFromResource() {
	if d.srf == nil {
		return
	}
	if end, ok := d.srf.flush(true); ok {
		d.parted = append(d.parted, end)
	}
	d.srf, d.s.Assist = nil, nil
}

// Masked returns a message with any collected digits replaced by zeros, since they may be a PIN. It
// reports false if the message has none.
func Masked(m tcap.Message) (tcap.Message, bool) {
	const opcode = camel.OpPromptAndCollectUserInformation
	masked := false
	for i, c := range m.Components {
		if c.Kind == tcap.Invoke || c.Kind == tcap.ReturnError || c.Code != tcap.LocalCode(int32(opcode)) {
			continue
		}
		if !masked {
			m.Components, masked = slices.Clone(m.Components), true
		}
		// Every variant has the same result. One that cannot be read loses its parameter.
		m.Components[i] = tcap.NewResult(c.InvokeID.Value, int32(opcode), nil)
		if result, err := camel.DecodeResult(camel.CAP4, opcode, c.Parameter); err == nil {
			digits := &result.(*camel.ReceivedInformation).DigitsResponse
			digits.Digits = number.Digits(strings.Repeat("0", len(digits.Digits)))
			parameter, _ := camel.AppendResult(nil, camel.CAP4, result)
			m.Components[i] = tcap.NewResult(c.InvokeID.Value, int32(opcode), parameter)
		}
	}
	return m, masked
}
