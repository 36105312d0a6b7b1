package tcap

import (
	"errors"
	"fmt"
	"math"

	"scpnode/stack/internal/ber"
)

const (
	tagPAbortCause = ber.Application | 10
	tagDialogue    = ber.Application | ber.Constructed | 11
	tagComponents  = ber.Application | ber.Constructed | 12
)

// Message is one TCAP message.
type Message struct {
	Type       Type
	OTID, DTID ID
	Dialogue   *Dialogue // nil when there is no dialogue portion
	Components []Component

	// PAbort marks an Abort from the transaction sublayer, which has a Cause. Any other Abort is a U-abort.
	PAbort bool
	Cause  PAbortCause

	// Damage that Decode tolerated. Append ignores both.
	BadUserInfo  bool            // Dialogue.UserInfo is not a well-formed run of EXTERNALs
	BadComponent *ComponentError // the component after the last of Components; any later ones are discarded
}

// NewPAbort returns the Abort with which the transaction sublayer ends the peer's transaction dtid.
func NewPAbort(dtid ID, cause PAbortCause) Message {
	return Message{Type: Abort, DTID: dtid, PAbort: true, Cause: cause}
}

// Decode reads a message. Its parameters and user information alias b. The error is a *TransactionError or a
// *DialogueError.
func Decode(b []byte) (Message, error) {
	h, f := readHeader(b)
	m := Message{Type: h.Type, OTID: h.OTID, DTID: h.DTID}
	var dialogue, components ber.Element
	if h.Type == Abort && f.has(tagPAbortCause) {
		m.PAbort = true
		m.Cause = PAbortCause(f.integer(tagPAbortCause, "p-abortCause", 0, math.MaxInt8))
	} else {
		dialogue, _ = f.optional(tagDialogue, "dialoguePortion")
	}
	if h.Type == Unidirectional {
		components, _ = f.required(tagComponents, "components")
	} else if h.Type != Abort {
		components, _ = f.optional(tagComponents, "components")
	}
	if err := f.end(); err != nil {
		return Message{}, newTransactionError(b, err)
	}

	if dialogue.Raw != nil {
		m.Dialogue = new(Dialogue)
		if err := m.Dialogue.decode(dialogue, h.Type); err != nil {
			return Message{}, &DialogueError{Header: h, Context: m.Dialogue.Context, Err: err}
		}
		m.BadUserInfo = m.Dialogue.UserInfo != nil && checkUserInfo(m.Dialogue.UserInfo) != nil
	}
	if components.Raw != nil {
		if err := m.decodeComponents(components); err != nil {
			return Message{}, newTransactionError(b, err)
		}
	}
	return m, nil
}

func (m *Message) decodeComponents(portion ber.Element) error {
	r, err := portion.Children()
	if err != nil {
		return err
	}
	count := 0
	for ahead := r; ahead.More(); count++ {
		if _, err := ahead.Next(); err != nil {
			break
		}
	}
	if count > MaxComponents {
		return errTooManyComponents(count)
	}
	m.Components = make([]Component, count)
	for i := 0; r.More(); i++ {
		at := r
		e, err := r.Next()
		if err == nil {
			err = m.Components[i].decode(e)
		}
		if err != nil {
			m.Components = m.Components[:i]
			m.BadComponent = newComponentError(at, err)
			break
		}
	}
	if len(m.Components) == 0 {
		m.Components = nil
	}
	return nil
}

// Append appends the encoded message to dst. After an error dst is returned at its old length.
func (m Message) Append(dst []byte) ([]byte, error) {
	if err := m.check(); err != nil {
		return dst, fmt.Errorf("tcap: cannot encode %v: %w", m.Type, err)
	}
	b, message := ber.Open(dst, m.Type.tag())
	if m.Type.hasOTID() {
		b = ber.Append(b, tagOTID, m.OTID.Bytes())
	}
	if m.Type.hasDTID() {
		b = ber.Append(b, tagDTID, m.DTID.Bytes())
	}
	if m.PAbort {
		b = ber.AppendInt(b, tagPAbortCause, int64(m.Cause))
	}
	if m.Dialogue != nil {
		b = m.Dialogue.append(b)
	}
	if len(m.Components) > 0 {
		var portion ber.Mark
		b, portion = ber.Open(b, tagComponents)
		for i := range m.Components {
			b = m.Components[i].append(b)
		}
		b = ber.Close(b, portion)
	}
	b = ber.Close(b, message)
	if size := len(b) - len(dst); size > MaxSize {
		return dst, fmt.Errorf("tcap: cannot encode %v: %w", m.Type, errTooLong(size))
	}
	return b, nil
}

func (m *Message) check() error {
	if err := (Header{m.Type, m.OTID, m.DTID}).check(); err != nil {
		return err
	}
	switch {
	case m.PAbort && (m.Type != Abort || m.Dialogue != nil):
		return errors.New("a P-abort is an Abort with no dialogue portion")
	case !m.PAbort && m.Cause != 0:
		return errors.New("only a P-abort has a cause")
	case m.Cause > math.MaxInt8:
		return fmt.Errorf("the P-abort cause %d is over %d", m.Cause, math.MaxInt8)
	case m.Type == Abort && len(m.Components) > 0:
		return errors.New("this type has no components")
	case m.Type == Unidirectional && len(m.Components) == 0:
		return errors.New("this type needs a component")
	case len(m.Components) > MaxComponents:
		return errTooManyComponents(len(m.Components))
	}
	if m.Dialogue != nil {
		if err := m.Dialogue.check(m.Type); err != nil {
			return fmt.Errorf("dialogue portion: %w", err)
		}
	}
	for i := range m.Components {
		if err := m.Components[i].check(); err != nil {
			return fmt.Errorf("component %d (%v): %w", i+1, m.Components[i].Kind, err)
		}
	}
	return nil
}
