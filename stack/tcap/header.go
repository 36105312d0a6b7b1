package tcap

import (
	"errors"
	"fmt"

	"scpnode/stack/internal/ber"
)

// Type is a message type. Its value is the number of its tag.
type Type uint8

// The message types. The zero Type is one that was not recognized.
const (
	Unidirectional Type = 1
	Begin          Type = 2
	End            Type = 4
	Continue       Type = 5
	Abort          Type = 7
)

var typeNames = map[Type]string{
	Unidirectional: "Unidirectional", Begin: "Begin", End: "End", Continue: "Continue", Abort: "Abort",
}

func (t Type) String() string { return nameOf(typeNames, "Type", t) }

func (t Type) tag() ber.Tag  { return ber.Application | ber.Constructed | ber.Tag(t) }
func (t Type) hasOTID() bool { return t == Begin || t == Continue }
func (t Type) hasDTID() bool { return t == Continue || t == End || t == Abort }

func typeOf(tag ber.Tag) Type {
	if t := Type(tag.Number()); t.tag() == tag && (t.hasOTID() || t.hasDTID() || t == Unidirectional) {
		return t
	}
	return 0
}

const (
	tagOTID = ber.Application | 8
	tagDTID = ber.Application | 9
)

// Header is what routes a message: its type and its transaction IDs.
type Header struct {
	Type       Type
	OTID, DTID ID
}

// Peek reads the header and no further, and allocates nothing unless it fails. Its error is a *TransactionError,
// and the header returned with it holds what could be derived.
func Peek(b []byte) (Header, error) {
	h, f := readHeader(b)
	if f.err != nil {
		err := newTransactionError(b, f.err)
		return err.Header, err
	}
	return h, nil
}

// readHeader also returns a cursor over the rest of the message, which holds the error if there is one.
func readHeader(b []byte) (Header, fields) {
	if len(b) > MaxSize {
		return Header{}, fields{err: errTooLong(len(b))}
	}
	e, err := ber.Parse(b)
	if err != nil {
		return Header{}, fields{err: err}
	}
	h := Header{Type: typeOf(e.Tag)}
	if h.Type == 0 {
		return h, fields{err: errUnknownType(e.Tag)}
	}
	f := fieldsOf(e)
	if h.Type.hasOTID() {
		h.OTID = f.id(tagOTID, "otid")
	}
	if h.Type.hasDTID() {
		h.DTID = f.id(tagDTID, "dtid")
	}
	return h, f
}

func (f *fields) id(tag ber.Tag, name string) ID {
	e, ok := f.required(tag, name)
	if !ok {
		return ID{}
	}
	id, err := IDFromBytes(e.Contents())
	f.fail(name, err)
	return id
}

// deriveHeader finds what it can in a damaged message. An ID that the message's type does not have is left out,
// so that a stray DTID in a Begin cannot end someone else's transaction.
func deriveHeader(b []byte) Header {
	outer := ber.NewReader(b[:min(len(b), MaxSize)])
	tag, r := outer.Salvage()
	h := Header{Type: typeOf(tag)}
	for {
		e, err := r.Next()
		if err != nil {
			return h
		}
		switch {
		case e.Tag == tagOTID && h.OTID.IsZero() && (h.Type == 0 || h.Type.hasOTID()):
			h.OTID, _ = IDFromBytes(e.Contents()) // an ID of the wrong size is not derivable
		case e.Tag == tagDTID && h.DTID.IsZero() && (h.Type == 0 || h.Type.hasDTID()):
			h.DTID, _ = IDFromBytes(e.Contents())
		}
	}
}

func (h Header) check() error {
	switch {
	case typeOf(h.Type.tag()) == 0:
		return errors.New("there is no such message type")
	case h.Type.hasOTID() && h.OTID.IsZero():
		return errors.New("otid is missing")
	case h.Type.hasDTID() && h.DTID.IsZero():
		return errors.New("dtid is missing")
	case !h.Type.hasOTID() && !h.OTID.IsZero():
		return errors.New("this type has no otid")
	case !h.Type.hasDTID() && !h.DTID.IsZero():
		return errors.New("this type has no dtid")
	}
	return nil
}

func errUnknownType(tag ber.Tag) error {
	if tag.Class() == ber.Private { // the package types of T1.114
		return fmt.Errorf("%v is not an ITU message type; ANSI TCAP is not supported", tag)
	}
	return fmt.Errorf("%v is not a message type", tag)
}
