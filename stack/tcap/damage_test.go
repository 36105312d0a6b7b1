package tcap_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"scpnode/stack/internal/wiretest"
	"scpnode/stack/tcap"
)

// wrap puts a tag and a correct length before contents, all in hex.
func wrap(tag, contents string) string {
	return fmt.Sprintf("%s 82%04x %s", tag, len(wiretest.Hex(contents)), contents)
}

func tlv(tag, contents string) []byte { return wiretest.Hex(wrap(tag, contents)) }

func portion(apduTag, apdu string) string {
	return wrap("6b", wrap("28", "060700118605010101"+wrap("a0", wrap(apduTag, apdu))))
}

func beginWith(apduTag, apdu string) []byte { return tlv("62", "480101"+portion(apduTag, apdu)) }

const invoke = " a106 020101 020100 "

// The rows of Q.774 table 7.
func TestDamagedTransactionPortion(t *testing.T) {
	const (
		unknown   = tcap.UnrecognizedMessageType
		badly     = tcap.BadlyFormattedTransactionPortion
		incorrect = tcap.IncorrectTransactionPortion
	)
	for _, c := range []struct {
		wire       []byte
		cause      tcap.PAbortCause
		otid, dtid string
		text       string
	}{
		{nil, unknown, "", "", "past the end"},
		{tlv("63", "480101"), unknown, "01", "", "[APPLICATION 3] constructed is not a message type"},
		{tlv("66", "480101 490102"), unknown, "01", "02", "not a message type"},
		{tlv("7f8202", "480101"), unknown, "01", "", "[APPLICATION 258]"},
		{tlv("e2", "c70400000001"), unknown, "", "", "ANSI TCAP is not supported"},
		{tlv("61", ""), incorrect, "", "", "components is missing"},
		{tlv("61", "480101"+wrap("6c", invoke)), incorrect, "", "", "found [APPLICATION 8] at offset 4"},
		{tlv("62", wrap("6c", invoke)), incorrect, "", "", "otid is missing"},
		{tlv("62", "4800"), incorrect, "", "", "otid: transaction ID has 0 octets"},
		{tlv("62", "48050102030405"), incorrect, "", "", "5 octets"},
		{tlv("62", "480101 490102"), incorrect, "01", "", "unexpected [APPLICATION 9] at offset 7"},
		{tlv("62", "480101 6c09"+invoke), badly, "01", "", "components: element runs past the end of its container at offset 7"},
		{wiretest.Hex("62 09 480101"), badly, "01", "", "past the end"},
		{wiretest.Hex("62 03 480101 00"), badly, "01", "", "bytes follow"},
		{tlv("65", "480101"), incorrect, "01", "", "dtid is missing"},
		{tlv("65", "490102 480101"), incorrect, "01", "02", "otid is missing"},
		{tlv("65", "4800 490102"), incorrect, "", "02", "0 octets"},
		{tlv("64", "480101 490102"), incorrect, "", "02", "dtid is missing"},
		{tlv("64", "490102 6c00 6b00"), incorrect, "", "02", "unexpected [APPLICATION 11]"},
		{tlv("67", "490102 4a020080"), incorrect, "", "02", "p-abortCause: 128 at offset 7 is outside 0..127"},
		{tlv("67", "490102"+wrap("6c", invoke)), incorrect, "", "02", "unexpected [APPLICATION 12]"},
		{tlv("62", "480101"+wrap("6c", strings.Repeat(invoke, 65))), tcap.ResourceLimitation, "01", "", "65 components are over the limit of 64"},
		{tlv("62", "480101"+wrap("6c", strings.Repeat("00", 4086))), tcap.ResourceLimitation, "01", "", "4097 octets"},
	} {
		t.Run(c.text, func(t *testing.T) {
			_, err := tcap.Decode(c.wire)
			wantError(t, err, c.text)
			e, ok := errors.AsType[*tcap.TransactionError](err)
			if !ok || e.Cause != c.cause || e.OTID.String() != c.otid || e.DTID.String() != c.dtid {
				t.Fatalf("got %#v", err)
			}
			if reply, ok := e.Reply(); ok != (c.otid != "") || (ok && diff(tcap.NewPAbort(id(c.otid), c.cause), reply) != "") {
				t.Errorf("the reply is %+v, %v", reply, ok)
			}
		})
	}
}

// SCCP may return only the first segment of what we sent, and that must be enough to find the dialogue.
func TestPeekFindsTheIDsInTheStartOfAMessage(t *testing.T) {
	m := tcap.Message{Type: tcap.Continue, OTID: ours, DTID: theirs, Components: typical.Components}
	if h, err := tcap.Peek(encode(t, m)[:20]); h != headerOf(m) || err == nil {
		t.Errorf("got %v, %v", h, err)
	}
}

func TestDamagedDialoguePortion(t *testing.T) {
	const name, accepted = " a1050603883701 ", " a203020100 "
	abort := tcap.Message{Type: tcap.Abort, DTID: theirs, Dialogue: tcap.ProviderAbort()}
	for text, c := range map[string]struct {
		wire  []byte
		reply tcap.Message
	}{
		"EXTERNAL is missing":                    {tlv("62", "480101 6b00"), abort},
		"direct-reference is missing":            {tlv("62", "480101 6b04 2802 a000"), abort},
		"2.999.2 is not an abstract syntax":      {tlv("62", "480101 6b0c 280a0603883702a0030a0101"), abort},
		"APDU is missing":                        {tlv("62", "480101 6b0d 280b 060700118605010101 a000"), abort},
		"is not a dialogue APDU":                 {beginWith("62", ""), abort},
		"ABRT does not belong":                   {beginWith("64", "800100"), abort},
		"AARQ does not belong":                   {tlv("65", "480101 490102"+portion("60", name)), abort},
		"application-context-name is missing":    {beginWith("60", "80020780"), abort},
		"application-context-name: OBJECT IDENT": {beginWith("60", "a103060188"), abort},
		"protocol-version: BIT STRING":           {beginWith("60", "8000"+name), abort},
		"unexpected [5]":                         {beginWith("60", name+"8500"), abort},
		"version 1 is not among those offered":   {beginWith("60", "80020640"+name), refusedVersion},
		"Continue: protocol-version":             {tlv("65", "480101 490102"+portion("61", "80020640"+name+accepted+"a305a103020100")), abort},
		"End: result is missing":                 {tlv("64", "490102"+portion("61", name)), tcap.Message{}},
		"result-source-diagnostic is missing":    {tlv("64", "490102"+portion("61", name+accepted+"a305a303020100")), tcap.Message{}},
		"abort-source: 2":                        {tlv("67", "490102"+portion("64", "800102")), tcap.Message{}},
	} {
		t.Run(text, func(t *testing.T) {
			_, err := tcap.Decode(c.wire)
			wantError(t, err, text)
			e, ok := errors.AsType[*tcap.DialogueError](err)
			if h, _ := tcap.Peek(c.wire); !ok || e.Header != h {
				t.Fatalf("got %#v", err)
			}
			if reply, ok := e.Reply(); ok != (c.reply.Type != 0) || diff(c.reply, reply) != "" {
				t.Errorf("the reply is %+v, %v", reply, ok)
			}
		})
	}
}

func TestDamagedUserInformationKeepsTheBegin(t *testing.T) {
	for info, kept := range map[string]string{
		"be04 2805 0600 # the EXTERNAL is too long": "2805 0600",
		"be05 2803 a00500 # so is something in it":  "2803 a00500",
		"be02 0500 # not an EXTERNAL":               "0500",
		"be09 2800 # the field itself is too long":  "be09 2800",
		"be01 2800 # or too short":                  "be01 2800",
		"9e02 2800 # or primitive":                  "9e02 2800",
		"be # or has no length":                     "be",
	} {
		wire := tlv("62", "480101"+portion("60", "80020780 a1050603883701"+info+"\n")+wrap("6c", invoke))
		want := tcap.Message{Type: tcap.Begin, OTID: theirs, Dialogue: tcap.Request(context), BadUserInfo: true}
		want.Dialogue.UserInfo, want.Components = wiretest.Hex(kept), []tcap.Component{tcap.NewInvoke(1, 0, nil)}
		if d := diff(want, decode(t, wire)); d != "" {
			t.Errorf("%s: %s", info, d)
		}
	}
}

// The rows of Q.774 table 5 that need no state.
func TestDamagedComponent(t *testing.T) {
	const (
		unknown  = tcap.UnrecognizedComponent
		mistyped = tcap.MistypedComponent
		badly    = tcap.BadlyStructuredComponent
	)
	seven, none := tcap.NewInvokeID(7), tcap.InvokeID{}
	for _, c := range []struct {
		component string
		kind      tcap.Kind
		id        tcap.InvokeID
		problem   tcap.Problem
		text      string
	}{
		{"a5 03 020107", 0, seven, unknown, "[5] constructed at offset 19 is not a component type"},
		{"30 00 020107", 0, none, unknown, "not a component type"},
		{"00 00", 0, none, unknown, "tag is reserved"},
		{"a1 00 020107", tcap.Invoke, none, mistyped, "invokeID is missing"},
		{"a1 05 0500 020100", tcap.Invoke, none, mistyped, "found [UNIVERSAL 5]"},
		{"a1 07 02020080 020100", tcap.Invoke, none, mistyped, "128 at offset 21 is outside -128..127"},
		{"a1 05 0200 020100", tcap.Invoke, none, badly, "invokeID: INTEGER is empty"},
		{"a1 03 020107", tcap.Invoke, seven, mistyped, "opcode is missing"},
		{"a1 0a 020107 02050100000000", tcap.Invoke, seven, mistyped, "opcode: 4294967296"},
		{"a1 0a 020107 020100 0500 0500", tcap.Invoke, seven, mistyped, "unexpected [UNIVERSAL 5]"},
		{"a1 08 020107 020100 3001", tcap.Invoke, seven, badly, "parameter: element runs past"},
		{"a1 7f 020107 020100", tcap.Invoke, seven, badly, "past the end of its container at offset 19"},
		{"a2 06 020107 020100", tcap.ReturnResultLast, seven, mistyped, "unexpected [UNIVERSAL 2]"},
		{"a7 05 020107 3000", tcap.ReturnResultNotLast, seven, mistyped, "opcode is missing"},
		{"a3 03 020107", tcap.ReturnError, seven, mistyped, "errcode is missing"},
		{"a4 06 020107 840100", tcap.Reject, seven, mistyped, "problem is missing"},
	} {
		t.Run(c.text, func(t *testing.T) {
			m := decode(t, tlv("64", "490101"+wrap("6c", invoke+c.component+invoke)))
			bad := m.BadComponent
			if bad == nil || bad.Kind != c.kind {
				t.Fatalf("got %#v", bad)
			}
			wantError(t, bad, c.text)
			if reject, ok := bad.Reject(); ok != (c.kind != tcap.Reject) || (ok && diff(end(tcap.NewReject(c.id, c.problem)), end(reject)) != "") {
				t.Errorf("the reject is %+v, %v", reject, ok)
			}
			m.BadComponent = nil
			if d := diff(end(tcap.NewInvoke(1, 0, nil)), m); d != "" {
				t.Error(d)
			}
		})
	}
}
