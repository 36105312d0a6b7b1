package dialogue

import (
	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
)

// prompt sends a PlayAnnouncement or a PromptAndCollectUserInformation to the SRF, connecting the caller to it first.
func (d *Dialogue) prompt(op camel.Operation, chosen *ExternalSRF) {
	fitPrompt(op, d.ssp.variant())
	switch {
	case !d.ssp.variant().Has(op.Opcode()):
		d.requestInstructions(PromptFailed{NoResource})
	case d.srf != nil:
		d.promptExternalSRF(op)
	case chosen != nil:
		d.establishTemporaryConnection(*chosen, op)
	case d.step.Policy.Resource.Address != "":
		d.establishTemporaryConnection(d.step.Policy.Resource.external(d.step.Profile), op)
	default:
		d.promptInternalSRF(op)
	}
}

func (d *Dialogue) promptInternalSRF(op camel.Operation) {
	if !d.call.GetSrfConnected() {
		d.call.SrfConnected = true
		d.invoke(&camel.ConnectToResource{})
	}
	d.invoke(op)
	d.enter(pb.FSMState_WAITING_FOR_END_OF_USER_INTERACTION)
}

func (d *Dialogue) promptExternalSRF(op camel.Operation) {
	d.enter(pb.FSMState_WAITING_FOR_END_OF_USER_INTERACTION)
	fitPrompt(op, d.srf.variant())
	if err := d.srf.invoke(op, d.step.Now); err != nil {
		d.addFault(err)
		d.srfFailed()
	}
}

// establishTemporaryConnection connects the caller to an external SRF. The prompt is queued until the SRF sends
// its AssistRequestInstructions.
func (d *Dialogue) establishTemporaryConnection(srf ExternalSRF, prompt camel.Operation) {
	argument, err := camel.AppendArgument(nil, d.ssp.variant(), prompt)
	if err != nil {
		d.fail(err)
		return
	}
	d.disconnectSRF()
	d.call.SrfConnected = true
	d.call.QueuedPrompt = &pb.Operation{Opcode: int32(prompt.Opcode()), Argument: argument}
	d.enter(pb.FSMState_WAITING_FOR_END_OF_TEMPORARY_CONNECTION)
	d.resetTimer()
	d.invoke(srf.connection(correlationID(d.ssp.id)))
}

// Assist handles an external SRF's AssistRequestInstructions. It reports false if the call is not waiting for one.
func (d *Dialogue) Assist(o *Opening) bool {
	handle := d.state().assistRequestInstructions
	if handle == nil {
		return false
	}
	handle(d, o)
	return true
}

// sendQueuedPrompt accepts the external SRF's transaction, and sends the prompt on it.
func (d *Dialogue) sendQueuedPrompt(o *Opening) {
	d.call.SrfTransactions++
	d.srf = o.transaction(d.srfID())
	d.call.Srf = d.srf.Transaction
	queued := d.call.GetQueuedPrompt()
	d.call.QueuedPrompt = nil
	op, err := camel.DecodeArgument(d.ssp.variant(), camel.Opcode(queued.GetOpcode()), queued.GetArgument())
	if err != nil {
		d.fail(err)
		return
	}
	d.promptExternalSRF(op)
}

// srfID returns our ID for the latest SRF transaction. Its low bits cycle through 1, 2 and 3, so that a late End
// of one transaction cannot end the next.
func (d *Dialogue) srfID() ID {
	return ID(d.call.GetId()) | ID(d.call.GetSrfTransactions()%(1<<AssistBits-1)+1)
}

func (d *Dialogue) promptResult(result Event) {
	if handle := d.state().promptResult; handle != nil {
		handle(d, result)
	}
}

// endUserInteraction gives the service the result of its prompt. The caller stays connected to the SRF for the next.
func (d *Dialogue) endUserInteraction(result Event) {
	if !d.call.GetSrfConnected() {
		d.disconnectSRF() // the connection failed, so forget the prompt that was sent with it
	}
	d.requestInstructions(result)
}

// srfFailed gives up an SRF that is silent, unreachable or faulty, and fails any prompt that is in progress.
func (d *Dialogue) srfFailed() {
	d.disconnectSRF()
	d.promptResult(PromptFailed{NoResource})
}

// disconnectSRF disconnects the caller from the SRF, if they are connected, and forgets its prompts.
func (d *Dialogue) disconnectSRF() {
	if d.call.GetSrfConnected() {
		d.invoke(&camel.DisconnectForwardConnection{})
	}
	d.call.SrfConnected = false
	d.call.QueuedPrompt = nil
	d.ssp.forget(camel.OpPlayAnnouncement)
	d.ssp.forget(camel.OpPromptAndCollectUserInformation)
	d.endSRFTransaction()
}

func (d *Dialogue) endSRFTransaction() {
	if d.srf == nil {
		return
	}
	if end, ok := d.srf.flush(true); ok {
		d.srfEnds = append(d.srfEnds, end)
	}
	d.srf, d.call.Srf = nil, nil
}
