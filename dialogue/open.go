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

	peer     tcap.ID
	context  tcap.OID // to answer with
	invokeID int8
}

// Refusal is a Begin that opens nothing, with the standard's answer to it.
type Refusal struct {
	Reply tcap.Message
	Cause error
}

// Open reads a Begin.
func Open(begin tcap.Message, profile *Profile) (*Opening, *Refusal) {
	o := &Opening{peer: begin.OTID}
	if refusal := o.negotiate(begin.Dialogue, profile); refusal != nil {
		return nil, refusal
	}
	if bad := begin.BadComponent; bad != nil {
		if answer, ok := bad.Reject(); ok {
			return nil, o.refuse(answer, bad)
		}
	}
	if len(begin.Components) == 0 || begin.Components[0].Kind != tcap.Invoke {
		return nil, &Refusal{o.transaction(0).abort(camel.AbortNotAllowedProcedures), errors.New("the Begin invokes nothing")}
	}
	first := begin.Components[0]
	o.invokeID = first.InvokeID.Value
	operation, invalid := decodeInvoke(o.Variant, first)
	if invalid != nil {
		return nil, o.refuse(invalid.answer, invalid.cause)
	}
	switch operation := operation.(type) {
	case *camel.InitialDP:
		o.Setup = readSetup(operation, o.Variant)
	case *camel.AssistRequestInstructions:
		id, err := parseCorrelationID(operation.CorrelationID.Digits)
		if err != nil {
			return nil, o.refuse(o.missingCustomerRecord(), err)
		}
		o.Assists = &id
	default:
		answer := tcap.NewReject(first.InvokeID, tcap.UnrecognizedOperation)
		return nil, o.refuse(answer, fmt.Errorf("%v cannot open a dialogue", operation.Opcode()))
	}
	return o, nil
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
				tcap.Message{Type: tcap.Abort, DTID: o.peer},
				errors.New("the Begin has no dialogue portion, and no switch profile names its variant"),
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
			tcap.Message{Type: tcap.Abort, DTID: o.peer, Dialogue: tcap.RefuseContext(request.Context)},
			fmt.Errorf("application context %v is not supported", request.Context),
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
	return &Refusal{reply, cause}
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
