package tcap

import (
	"errors"
	"fmt"

	"scpnode/stack/internal/ber"
)

var (
	errLimit   = errors.New("over the limit")
	errVersion = errors.New("version 1 is not among those offered")
)

func errTooLong(size int) error {
	return fmt.Errorf("%d octets are %w of %d", size, errLimit, MaxSize)
}

func errTooManyComponents(count int) error {
	return fmt.Errorf("%d components are %w of %d", count, errLimit, MaxComponents)
}

// TransactionError reports a damaged transaction portion. By Q.774 table 7 the receiver discards the message,
// sends the Reply if there is one, and ends its own transaction if DTID names one.
type TransactionError struct {
	Header // as much as could be derived
	Cause  PAbortCause
	Err    error
}

func newTransactionError(message []byte, err error) *TransactionError {
	e := &TransactionError{Header: deriveHeader(message), Cause: IncorrectTransactionPortion, Err: err}
	switch {
	case e.Type == 0:
		e.Cause = UnrecognizedMessageType
	case errors.Is(err, errLimit):
		e.Cause = ResourceLimitation
	case breaksEncoding(err):
		e.Cause = BadlyFormattedTransactionPortion
	}
	return e
}

func (e *TransactionError) Error() string { return fmt.Sprintf("tcap: %v: %v", e.Cause, e.Err) }

func (e *TransactionError) Unwrap() error { return e.Err }

// Reply returns the P-abort to send. There is none without an OTID to send it to.
func (e *TransactionError) Reply() (Message, bool) {
	if e.OTID.IsZero() {
		return Message{}, false
	}
	return NewPAbort(e.OTID, e.Cause), true
}

// DialogueError reports a dialogue portion that is damaged, does not belong in its message, or offers no protocol
// version that we know. By Q.774 3.2.2.1 the receiver discards the components, sends the Reply if there is one,
// and ends the dialogue.
type DialogueError struct {
	Header
	Context OID // the application context name, if it was read before the damage
	Err     error
}

func (e *DialogueError) Error() string {
	return fmt.Sprintf("tcap: dialogue portion of %v: %v", e.Type, e.Err)
}

func (e *DialogueError) Unwrap() error { return e.Err }

// Reply returns the Abort to send: with an AARE if a Begin offered only unknown versions (Q.774 3.2.3), else with
// the provider's ABRT. There is none without an OTID to send it to.
func (e *DialogueError) Reply() (Message, bool) {
	if e.OTID.IsZero() {
		return Message{}, false
	}
	d := ProviderAbort()
	if e.Type == Begin && errors.Is(e.Err, errVersion) {
		d = &Dialogue{Kind: AARE, Context: e.Context, Result: RejectPermanent, Diagnostic: NoCommonDialoguePortion}
	}
	return Message{Type: Abort, DTID: e.OTID, Dialogue: d}, true
}

// ComponentError reports a damaged component. The dialogue goes on (Q.774 3.2.2.2).
type ComponentError struct {
	Kind     Kind     // zero if it was not recognized
	InvokeID InvokeID // absent if it could not be derived
	Problem  Problem  // a general problem
	Err      error
}

// newComponentError describes the component at the cursor.
func newComponentError(at ber.Reader, err error) *ComponentError {
	tag, inside := at.Salvage()
	if whole, err := at.Next(); err == nil {
		inside = ber.NewReader(whole.Contents()) // keep out of the next component
	}
	f := fields{Reader: inside}
	e := &ComponentError{Kind: kindOf(tag), InvokeID: f.invokeID(ber.Integer, "invokeID"), Problem: MistypedComponent, Err: err}
	switch {
	case e.Kind == 0:
		e.Problem = UnrecognizedComponent
	case breaksEncoding(err):
		e.Problem = BadlyStructuredComponent
	}
	return e
}

func (e *ComponentError) Error() string { return fmt.Sprintf("tcap: %v: %v", e.Problem, e.Err) }

func (e *ComponentError) Unwrap() error { return e.Err }

// Reject returns the component to send. There is none for a damaged Reject (Q.774 table 5), or two peers could
// reject each other for ever.
func (e *ComponentError) Reject() (Component, bool) {
	if e.Kind == Reject {
		return Component{}, false
	}
	return NewReject(e.InvokeID, e.Problem), true
}
