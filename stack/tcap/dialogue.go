package tcap

import (
	"errors"
	"fmt"
	"math"

	"scpnode/stack/internal/ber"
)

// DialogueKind says what a dialogue portion holds.
type DialogueKind uint8

// The dialogue APDUs, and the one thing that may stand in their place.
const (
	AARQ     DialogueKind = 1 + iota // the request, in a Begin
	AARE                             // the response, in the first Continue, End or Abort
	ABRT                             // in an Abort
	AUDT                             // in a Unidirectional
	UserData                         // in an Abort: a cause in the user's own abstract syntax, held in UserInfo
)

var dialogueKindNames = map[DialogueKind]string{AARQ: "AARQ", AARE: "AARE", ABRT: "ABRT", AUDT: "AUDT", UserData: "user data"}

func (k DialogueKind) String() string { return nameOf(dialogueKindNames, "DialogueKind", k) }

func (k DialogueKind) hasContext() bool { return k == AARQ || k == AARE || k == AUDT }

func (k DialogueKind) belongsIn(t Type) bool {
	switch k {
	case AARQ:
		return t == Begin
	case AARE:
		return t.hasDTID()
	case ABRT, UserData:
		return t == Abort
	case AUDT:
		return t == Unidirectional
	}
	return false
}

const (
	structuredSyntax   OID = "\x00\x11\x86\x05\x01\x01\x01" // dialogue-as-id, 0.0.17.773.1.1.1
	unstructuredSyntax OID = "\x00\x11\x86\x05\x01\x02\x01" // uniDialogue-as-id, 0.0.17.773.1.2.1
)

// apdus gives each APDU's abstract syntax, and its tag within that.
var apdus = [...]struct {
	syntax OID
	tag    ber.Tag
}{
	AARQ: {structuredSyntax, ber.Application | ber.Constructed | ber.Tag(0)},
	AARE: {structuredSyntax, ber.Application | ber.Constructed | 1},
	ABRT: {structuredSyntax, ber.Application | ber.Constructed | 4},
	AUDT: {unstructuredSyntax, ber.Application | ber.Constructed | ber.Tag(0)},
}

const (
	tagSingleType   = ber.Context | ber.Constructed | ber.Tag(0) // the encodings of an EXTERNAL (X.690 8.18)
	tagOctetAligned = ber.Context | 1

	tagVersion     = ber.Context | ber.Tag(0)
	tagAbortSource = ber.Context | ber.Tag(0)
	tagContext     = ber.Context | ber.Constructed | 1
	tagResult      = ber.Context | ber.Constructed | 2
	tagDiagnostic  = ber.Context | ber.Constructed | 3
	tagUserInfo    = ber.Context | ber.Constructed | 30

	version1 = "\x07\x80" // a BIT STRING of one bit, set
)

func (s Source) diagnosticTag() ber.Tag { return ber.Context | ber.Constructed | ber.Tag(1+s) }

// Dialogue is a dialogue portion.
type Dialogue struct {
	Kind        DialogueKind
	OmitVersion bool       // AARQ, AARE, AUDT: protocol-version is left to its default
	Result      Result     // AARE
	Source      Source     // ABRT
	Diagnostic  Diagnostic // AARE
	Context     OID        // AARQ, AARE, AUDT: the application context name
	UserInfo    []byte     // whole EXTERNAL elements, one after another, or nil
}

// Request returns the AARQ that proposes a context.
func Request(context OID) *Dialogue { return &Dialogue{Kind: AARQ, Context: context} }

// Accept returns the AARE that accepts a context.
func Accept(context OID) *Dialogue { return &Dialogue{Kind: AARE, Context: context} }

// RefuseContext returns the AARE, for an Abort, that refuses the proposed context. It names that context or another
// that the peer might try.
func RefuseContext(context OID) *Dialogue {
	return &Dialogue{Kind: AARE, Context: context, Result: RejectPermanent, Diagnostic: ContextNotSupported}
}

// UserAbort returns the ABRT of a TC-user. The user information may be nil.
func UserAbort(userInfo []byte) *Dialogue { return &Dialogue{Kind: ABRT, UserInfo: userInfo} }

// ProviderAbort returns the ABRT that answers a missing or unexpected dialogue portion (Q.774 3.2.2.1).
func ProviderAbort() *Dialogue { return &Dialogue{Kind: ABRT, Source: ServiceProvider} }

func (d *Dialogue) decode(portion ber.Element, in Type) error {
	outer := fieldsOf(portion)
	external := outer.enter(ber.External, "EXTERNAL")
	if err := outer.end(); err != nil {
		return err
	}
	var syntax []byte
	if in != Abort || external.has(ber.ObjectIdentifier) {
		syntax = external.oid("direct-reference")
	}
	if external.err == nil && OID(syntax) != structuredSyntax && OID(syntax) != unstructuredSyntax {
		if in != Abort {
			return fmt.Errorf("%v is not an abstract syntax of dialogues", OID(syntax))
		}
		d.Kind, d.UserInfo = UserData, portion.Contents()
		return nil
	}
	apdu, err := external.value()
	if err != nil {
		return err
	}
	for kind := AARQ; kind <= AUDT; kind++ {
		if apdus[kind].tag == apdu.Tag && apdus[kind].syntax == OID(syntax) {
			d.Kind = kind
		}
	}
	switch {
	case d.Kind == 0:
		return fmt.Errorf("%v at offset %d is not a dialogue APDU", apdu.Tag, apdu.Offset())
	case in == Begin && d.Kind == AARE:
		// Some CS1+ SSPs open a dialogue this way. It names a context as well as an AARQ does.
	case !d.Kind.belongsIn(in):
		return fmt.Errorf("%v does not belong in this message", d.Kind)
	}
	return d.decodeAPDU(apdu)
}

// value takes what follows the direct reference of an EXTERNAL, and returns the element that it carries.
func (f *fields) value() (ber.Element, error) {
	f.optional(ber.Integer, "indirect-reference")
	f.optional(ber.ObjectDescriptor, "data-value-descriptor")
	var encoding fields
	if e, ok := f.optional(tagOctetAligned, "octet-aligned"); ok {
		encoding.Reader, encoding.err = e.Encapsulated()
	} else {
		encoding = f.enter(tagSingleType, "single-ASN1-type")
	}
	e, ok := encoding.next("APDU")
	if !ok {
		encoding.missing("APDU")
	}
	f.leave(&encoding)
	return e, f.end()
}

func (d *Dialogue) decodeAPDU(apdu ber.Element) error {
	f := fieldsOf(apdu)
	offersVersion1 := true
	if d.Kind.hasContext() {
		e, present := f.optional(tagVersion, "protocol-version")
		d.OmitVersion = !present
		if present {
			versions, err := e.Bits()
			f.fail("protocol-version", err)
			offersVersion1 = versions.At(0)
		}
		context := f.enter(tagContext, "application-context-name")
		d.Context = OID(context.oid("application-context-name"))
		f.leave(&context)
	} else {
		d.Source = Source(f.integer(tagAbortSource, "abort-source", int64(ServiceUser), int64(ServiceProvider)))
	}
	if d.Kind == AARE {
		result := f.enter(tagResult, "result")
		d.Result = Result(result.integer(ber.Integer, "result", 0, math.MaxUint8))
		f.leave(&result)
		d.Diagnostic = f.diagnostic()
	}
	d.UserInfo = f.userInfo()
	if f.end() == nil && !offersVersion1 {
		f.fail("protocol-version", errVersion)
	}
	return f.err
}

func (f *fields) diagnostic() Diagnostic {
	const name = "result-source-diagnostic"
	choice := f.enter(tagDiagnostic, name)
	source := ServiceUser
	if choice.has(ServiceProvider.diagnosticTag()) {
		source = ServiceProvider
	}
	inner := choice.enter(source.diagnosticTag(), name)
	value := inner.integer(ber.Integer, name, 0, math.MaxUint8)
	choice.leave(&inner)
	f.leave(&choice)
	return Diagnostic(source)<<8 | Diagnostic(value)
}

// userInfo takes the last field of an APDU. Live SSPs have been seen to damage it, and a call must not fail
// for a field that it does not use. So if even its length is wrong, the rest of the APDU is returned as it is.
func (f *fields) userInfo() []byte {
	if !f.has(tagUserInfo) && !f.has(tagUserInfo&^ber.Constructed) {
		return nil
	}
	rest := f.Rest()
	f.Reader = ber.Reader{}
	e, err := ber.Parse(rest)
	switch {
	case err != nil || e.Tag != tagUserInfo:
		return rest
	case len(e.Contents()) == 0:
		return nil
	}
	return e.Contents()
}

func checkUserInfo(info []byte) error {
	f := fields{Reader: ber.NewReader(info)}
	for f.err == nil && f.More() {
		if e, ok := f.required(ber.External, "EXTERNAL"); ok {
			f.fail("EXTERNAL", e.Check())
		}
	}
	return f.err
}

func (d *Dialogue) append(dst []byte) []byte {
	if d.Kind == UserData {
		return ber.Append(dst, tagDialogue, d.UserInfo)
	}
	dst, portion := ber.Open(dst, tagDialogue)
	dst, external := ber.Open(dst, ber.External)
	dst = ber.Append(dst, ber.ObjectIdentifier, apdus[d.Kind].syntax)
	dst, encoding := ber.Open(dst, tagSingleType)
	dst = d.appendAPDU(dst)
	return ber.Close(ber.Close(ber.Close(dst, encoding), external), portion)
}

func (d *Dialogue) appendAPDU(dst []byte) []byte {
	dst, apdu := ber.Open(dst, apdus[d.Kind].tag)
	var field ber.Mark
	if d.Kind.hasContext() {
		if !d.OmitVersion {
			dst = ber.Append(dst, tagVersion, version1)
		}
		dst, field = ber.Open(dst, tagContext)
		dst = ber.Close(ber.Append(dst, ber.ObjectIdentifier, d.Context), field)
	} else {
		dst = ber.AppendInt(dst, tagAbortSource, int64(d.Source))
	}
	if d.Kind == AARE {
		dst = appendExplicitInt(dst, tagResult, uint8(d.Result))
		dst, field = ber.Open(dst, tagDiagnostic)
		dst = ber.Close(appendExplicitInt(dst, d.Diagnostic.Source().diagnosticTag(), uint8(d.Diagnostic)), field)
	}
	if len(d.UserInfo) > 0 {
		dst = ber.Append(dst, tagUserInfo, d.UserInfo)
	}
	return ber.Close(dst, apdu)
}

func appendExplicitInt(dst []byte, tag ber.Tag, v uint8) []byte {
	dst, mark := ber.Open(dst, tag)
	return ber.Close(ber.AppendInt(dst, ber.Integer, int64(v)), mark)
}

func (d *Dialogue) check(in Type) error {
	switch {
	case !d.Kind.belongsIn(in):
		return fmt.Errorf("%v does not belong in this message", d.Kind)
	case d.Kind.hasContext() && !ber.ValidOID(d.Context):
		return fmt.Errorf("application context name: %w", ber.ErrOID)
	case !d.Kind.hasContext() && (d.Context != "" || d.OmitVersion):
		return fmt.Errorf("%v has no context and no version", d.Kind)
	case d.Kind != AARE && (d.Result != 0 || d.Diagnostic != 0):
		return errors.New("only an AARE has a result and a diagnostic")
	case d.Kind != ABRT && d.Source != 0:
		return errors.New("only an ABRT has an abort source")
	case d.Source > ServiceProvider || d.Diagnostic.Source() > ServiceProvider:
		return errors.New("the source is neither the user nor the provider")
	case d.Kind == AARE && (d.Result == Accepted) == (in == Abort):
		return fmt.Errorf("an AARE with the result %v does not belong in this message", d.Result)
	}
	err := checkUserInfo(d.UserInfo)
	if err == nil && d.Kind == UserData {
		_, err = ber.Parse(d.UserInfo) // exactly one
	}
	if err != nil {
		return fmt.Errorf("user information: %w", err)
	}
	return nil
}
