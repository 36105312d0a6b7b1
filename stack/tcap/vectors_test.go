package tcap_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"scpnode/stack/internal/wiretest"
	"scpnode/stack/tcap"
)

func TestMain(m *testing.M) { wiretest.Main(m) }

// context is 2.999.1, under the arc for examples.
const context tcap.OID = "\x88\x37\x01"

var (
	ours, theirs = tcap.IDFromUint32(0x0a0b0c0d), id("01")

	argument = wiretest.Hex("30 03 80012a")
	external = wiretest.Hex("28 0a 0603883702 a003 0a0101")
)

func id(digits string) tcap.ID {
	v, err := tcap.IDFromBytes(wiretest.Hex(digits))
	if err != nil {
		panic(err)
	}
	return v
}

func end(components ...tcap.Component) tcap.Message {
	return tcap.Message{Type: tcap.End, DTID: theirs, Components: components}
}

var messages = []struct {
	name    string
	message tcap.Message
	wire    string
}{
	{
		"Begin", tcap.Message{Type: tcap.Begin, OTID: ours, Dialogue: tcap.Request(context), Components: []tcap.Component{tcap.NewInvoke(1, 0, argument)}}, `
		62 31  48 04 0a0b0c0d
		6b 1a  28 18  06 07 00118605010101  a0 0d  # dialogue portion, EXTERNAL, dialogue-as-id
		  60 0b  80 02 0780  a1 05 0603883701      # AARQ: version 1, context
		6c 0d  a1 0b  020101 020100 300380012a     # invoke 1 of operation 0`,
	},
	{
		"Begin with no version and with user information",
		tcap.Message{Type: tcap.Begin, OTID: id("0102"), Dialogue: &tcap.Dialogue{Kind: tcap.AARQ, OmitVersion: true, Context: context, UserInfo: external}}, `
		62 2a  48 02 0102
		6b 24  28 22  06 07 00118605010101  a0 17
		  60 15  a1 05 0603883701  be 0c 280a0603883702a0030a0101`,
	},
	{"Begin with nothing", tcap.Message{Type: tcap.Begin, OTID: id("010203")}, "62 05  48 03 010203"},
	{
		"Continue that accepts", tcap.Message{Type: tcap.Continue, OTID: ours, DTID: theirs, Dialogue: tcap.Accept(context)}, `
		65 31  48 04 0a0b0c0d  49 01 01
		6b 26  28 24  06 07 00118605010101  a0 19
		  61 17  80 02 0780  a1 05 0603883701      # AARE
		  a2 03 020100  a3 05 a1 03 020100         # accepted; user, null`,
	},
	{"End with nothing", end(), "64 03  49 01 01"},
	{
		"invokes", end(
			tcap.NewInvoke(-128, 55, nil),
			tcap.Component{Kind: tcap.Invoke, InvokeID: tcap.NewInvokeID(127), LinkedID: tcap.NewInvokeID(0), Code: tcap.LocalCode(300)},
		), `
		64 19  49 01 01  6c 14
		a1 06  020180 020137                       # no argument
		a1 0a  02017f 800100 0202012c              # linked to invoke 0`,
	},
	{
		"global operation", end(tcap.Component{Kind: tcap.Invoke, InvokeID: tcap.NewInvokeID(0), Code: tcap.GlobalCode(context), Parameter: argument}),
		"64 14  49 01 01  6c 0f  a1 0d  020100 0603883701 300380012a",
	},
	{
		"results", end(
			tcap.Component{Kind: tcap.ReturnResultNotLast, InvokeID: tcap.NewInvokeID(1), Code: tcap.LocalCode(48), Parameter: argument},
			tcap.NewResult(1, 48, argument),
			tcap.NewResult(2, 55, nil),
		), `
		64 28  49 01 01  6c 23
		a7 0d  020101 30 08 020130 300380012a      # not last
		a2 0d  020101 30 08 020130 300380012a      # last
		a2 03  020102                              # empty`,
	},
	{
		"errors", end(
			tcap.NewError(1, 6, nil),
			tcap.NewError(2, 12, argument),
			tcap.Component{Kind: tcap.ReturnError, InvokeID: tcap.NewInvokeID(3), Code: tcap.GlobalCode(context)},
		), `
		64 24  49 01 01  6c 1f
		a3 06  020101 020106
		a3 0b  020102 02010c 300380012a
		a3 08  020103 0603883701`,
	},
	{
		"rejects", end(
			tcap.NewReject(tcap.InvokeID{}, tcap.BadlyStructuredComponent),
			tcap.NewReject(tcap.NewInvokeID(1), tcap.UnexpectedLinkedOperation),
			tcap.NewReject(tcap.NewInvokeID(2), tcap.ResultUnrecognizedInvocation),
			tcap.NewReject(tcap.NewInvokeID(3), tcap.MistypedParameter),
		), `
		64 24  49 01 01  6c 1f
		a4 05  0500 800102                         # general, with no invoke ID
		a4 06  020101 810107                       # invoke
		a4 06  020102 820100                       # returnResult
		a4 06  020103 830104                       # returnError`,
	},
	{
		"long parameter", end(tcap.NewInvoke(1, 34, wiretest.Hex("04 820100"+strings.Repeat("aa", 256)))),
		"64 820115  49 01 01  6c 82010e  a1 82010a 020101 020122 04 820100" + strings.Repeat("aa", 256),
	},
	{"P-abort", tcap.NewPAbort(theirs, tcap.UnrecognizedTransactionID), "67 06  49 01 01  4a 01 01"},
	{"P-abort of cause 0", tcap.NewPAbort(theirs, tcap.UnrecognizedMessageType), "67 06  49 01 01  4a 01 00"},
	{"U-abort with no reason", tcap.Message{Type: tcap.Abort, DTID: theirs}, "67 03  49 01 01"},
	{
		"U-abort", tcap.Message{Type: tcap.Abort, DTID: theirs, Dialogue: tcap.UserAbort(external)}, `
		67 25  49 01 01  6b 20  28 1e  06 07 00118605010101  a0 13
		  64 11  80 01 00  be 0c 280a0603883702a0030a0101   # ABRT from the user`,
	},
	{
		"abort by the provider", tcap.Message{Type: tcap.Abort, DTID: theirs, Dialogue: tcap.ProviderAbort()},
		"67 17  49 01 01  6b 12  28 10  06 07 00118605010101  a0 05  64 03 800101",
	},
	{
		"refused context", tcap.Message{Type: tcap.Abort, DTID: theirs, Dialogue: tcap.RefuseContext(context)}, `
		67 2b  49 01 01  6b 26  28 24  06 07 00118605010101  a0 19
		  61 17  80 02 0780  a1 05 0603883701
		  a2 03 020101  a3 05 a1 03 020102         # reject-permanent; user, context not supported`,
	},
	{
		"refused version", refusedVersion, `
		67 2b  49 01 01  6b 26  28 24  06 07 00118605010101  a0 19
		  61 17  80 02 0780  a1 05 0603883701
		  a2 03 020101  a3 05 a2 03 020102         # reject-permanent; provider, no common dialogue portion`,
	},
	{
		"U-abort in the user's syntax", tcap.Message{Type: tcap.Abort, DTID: theirs, Dialogue: &tcap.Dialogue{Kind: tcap.UserData, UserInfo: external}},
		"67 11  49 01 01  6b 0c 280a0603883702a0030a0101",
	},
	{
		"Unidirectional", tcap.Message{
			Type: tcap.Unidirectional, Dialogue: &tcap.Dialogue{Kind: tcap.AUDT, Context: context}, Components: []tcap.Component{tcap.NewInvoke(1, 2, nil)},
		}, `
		61 26  6b 1a  28 18  06 07 00118605010201  a0 0d   # uniDialogue-as-id
		  60 0b  80 02 0780  a1 05 0603883701              # AUDT
		6c 08  a1 06 020101 020102`,
	},
}

var refusedVersion = tcap.Message{Type: tcap.Abort, DTID: theirs, Dialogue: &tcap.Dialogue{
	Kind: tcap.AARE, Context: context, Result: tcap.RejectPermanent, Diagnostic: tcap.NoCommonDialoguePortion,
}}

func diff(want, got tcap.Message) string {
	return cmp.Diff(want, got, cmpopts.EquateComparable(tcap.ID{}, tcap.Code{}))
}

func encode(tb testing.TB, v interface{ Append([]byte) ([]byte, error) }) []byte {
	tb.Helper()
	b, err := v.Append(nil)
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

func decode(tb testing.TB, wire []byte) tcap.Message {
	tb.Helper()
	m, err := tcap.Decode(wire)
	if err != nil {
		tb.Fatal(err)
	}
	return m
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}
