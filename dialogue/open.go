package dialogue

import (
	"cmp"
	"errors"
	"fmt"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// Opening is a Begin that we understand: an SSP's InitialDP, or an external SRF's AssistRequestInstructions.
type Opening struct {
	Variant camel.Variant
	Setup   Setup
	// Assists is the call that an external SRF asks for. If it is set, Setup is not.
	Assists *ID
	// Damage lists the optional fields that were dropped from the argument.
	Damage camel.Damage

	peer     tcap.ID
	context  tcap.OID // to answer with
	invokeID int8
}

// Refusal is a Begin that opens nothing, with the standard's answer to it.
type Refusal struct {
	Reply tcap.Message
	Cause error

	// Salvaged is what could be read of an InitialDP, or nil. An emergency call should go on in spite of the refusal.
	Salvaged *Opening
	// Unreadable is not zero if damage to these parts of the Setup is all that is wrong. A service that needs none of
	// them can take the call.
	Unreadable SetupParts
}

// Open reads a Begin. It drops damaged optional fields, unless that could change who pays or how much.
func Open(begin tcap.Message, profile *Profile) (*Opening, *Refusal) {
	o := &Opening{peer: begin.OTID}
	if refusal := o.negotiate(begin.Dialogue, profile); refusal != nil {
		return nil, refusal
	}
	refusal := o.readOperation(begin.Components)
	if bad := begin.BadComponent; bad != nil {
		if answer, ok := bad.Reject(); ok {
			refusal = o.refuse(answer, bad)
		}
	}
	if refusal == nil {
		return o, nil
	}
	if o.Setup.InitialDP != nil {
		refusal.Salvaged = o
	}
	return nil, refusal
}

// readOperation reads the operation that opens the dialogue. It reads an InitialDP as far as it can, even to refuse it.
func (o *Opening) readOperation(components []tcap.Component) *Refusal {
	if len(components) == 0 || components[0].Kind != tcap.Invoke {
		return &Refusal{Reply: o.transaction(0).abort(camel.AbortNotAllowedProcedures), Cause: errors.New("the Begin invokes nothing")}
	}
	first := components[0]
	o.invokeID = first.InvokeID.Value
	operation, damage, invalid := decodeInvoke(o.Variant, first)
	o.Damage = damage
	if idp, ok := operation.(*camel.InitialDP); ok {
		o.Setup = readSetup(idp, o.Variant)
		o.Setup.Argument = first.Parameter
	}
	if invalid != nil {
		return o.refuse(invalid.answer, invalid.cause)
	}
	switch operation := operation.(type) {
	case *camel.InitialDP:
		return o.refuseIfUnreadable()
	case *camel.AssistRequestInstructions:
		id, err := parseCorrelationID(first.Parameter)
		if err != nil {
			return o.refuse(o.missingCustomerRecord(), err)
		}
		o.Assists = &id
		return nil
	default:
		answer := tcap.NewReject(first.InvokeID, tcap.UnrecognizedOperation)
		return o.refuse(answer, fmt.Errorf("%v cannot open a dialogue", operation.Opcode()))
	}
}

// refuseIfUnreadable answers as for an optional field that is essential and absent (10.1.6).
func (o *Opening) refuseIfUnreadable() *Refusal {
	parts := unreadableParts(&o.Setup, o.Damage)
	if parts == 0 {
		return nil
	}
	answer := tcap.NewError(o.invokeID, int32(camel.ErrorMissingParameter), nil)
	refusal := o.refuse(answer, fmt.Errorf("damage hides %v: %v", parts, o.Damage))
	refusal.Unreadable = parts
	return refusal
}

// Unknown is the answer to a Begin whose service key or correlation ID we do not know.
func (o *Opening) Unknown() tcap.Message { return o.refuse(o.missingCustomerRecord(), nil).Reply }

func (o *Opening) missingCustomerRecord() tcap.Component {
	return tcap.NewError(o.invokeID, int32(camel.ErrorMissingCustomerRecord), nil)
}

// negotiate picks the variant and the context to answer with (14.1.1.3.1).
func (o *Opening) negotiate(request *tcap.Dialogue, profile *Profile) *Refusal {
	if request == nil {
		o.Variant = profile.Variant
		if o.Variant == 0 {
			return &Refusal{
				Reply: tcap.Message{Type: tcap.Abort, DTID: o.peer},
				Cause: errors.New("the Begin has no dialogue portion, and no switch profile names its variant"),
			}
		}
		return nil
	}
	variant, _, known := camel.LookupContext(request.Context)
	if request.Context == profile.AcceptContext {
		variant, known = profile.Variant, true
	}
	if !known {
		return &Refusal{
			Reply: tcap.Message{Type: tcap.Abort, DTID: o.peer, Dialogue: tcap.RefuseContext(request.Context)},
			Cause: fmt.Errorf("application context %v is not supported", request.Context),
		}
	}
	o.Variant = variant
	o.context = cmp.Or(profile.AnswerContext, request.Context)
	return nil
}

// refuse sends an error or a reject in an End (14.1.2.2.1).
func (o *Opening) refuse(answer tcap.Component, cause error) *Refusal {
	t := o.transaction(0)
	t.queue(answer)
	reply, _ := t.flush(true)
	return &Refusal{Reply: reply, Cause: cause}
}

func (o *Opening) transaction(id ID) *transaction {
	return &transaction{id: id, Transaction: o.storedTransaction()}
}

func (o *Opening) storedTransaction() *pb.Transaction {
	t := pb.TransactionFromVTPool()
	t.PeerId = append(t.PeerId, o.peer.Bytes()...)
	t.Variant = uint32(o.Variant)
	t.HasContext = o.context != ""
	t.Context = append(t.Context, o.context...)
	return t
}
