package tcap_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"scpnode/stack/internal/ber"
	"scpnode/stack/internal/wiretest"
	"scpnode/stack/tcap"
)

func headerOf(m tcap.Message) tcap.Header {
	return tcap.Header{Type: m.Type, OTID: m.OTID, DTID: m.DTID}
}

func TestMessages(t *testing.T) {
	for _, c := range messages {
		t.Run(c.name, func(t *testing.T) {
			wire := wiretest.Hex(c.wire)
			if got, err := c.message.Append([]byte("sccp")); err != nil || !bytes.Equal(got, append([]byte("sccp"), wire...)) {
				t.Errorf("encoded as %x, %v; want %x", got, err, wire)
			}
			for form, wire := range map[string][]byte{"shortest": wire, "padded": relength(wire, padded), "indefinite": relength(wire, indefinite)} {
				if d := diff(c.message, decode(t, wire)); d != "" {
					t.Errorf("%s lengths: %s", form, d)
				}
				if h, err := tcap.Peek(wire); h != headerOf(c.message) || err != nil {
					t.Errorf("%s lengths: peeked %v, %v", form, h, err)
				}
				checkTruncations(t, form, wire)
			}
		})
	}
}

func checkTruncations(t *testing.T, form string, wire []byte) {
	for size := range len(wire) {
		_, err := tcap.Decode(wire[:size:size])
		if e, ok := errors.AsType[*tcap.TransactionError](err); !ok || (size > 0 && e.Cause != tcap.BadlyFormattedTransactionPortion) {
			t.Errorf("%s lengths, the first %d octets: %v", form, size, err)
		}
	}
}

func padded(tag byte, contents []byte) []byte {
	return append([]byte{tag, 0x83, 0, byte(len(contents) >> 8), byte(len(contents))}, contents...)
}

func indefinite(tag byte, contents []byte) []byte {
	if tag&0x20 == 0 {
		return padded(tag, contents)
	}
	return slices.Concat([]byte{tag, 0x80}, contents, []byte{0, 0})
}

// relength writes every element again in another length form, except for the values that TCAP hands on raw.
func relength(wire []byte, element func(tag byte, contents []byte) []byte) (out []byte) {
	for r := ber.NewReader(wire); r.More(); {
		switch e, _ := r.Next(); {
		case bytes.Equal(e.Raw, argument), bytes.Equal(e.Raw, external), e.Tag == ber.OctetString:
			out = append(out, e.Raw...)
		case e.Tag.IsConstructed():
			out = append(out, element(e.Raw[0], relength(e.Contents(), element))...)
		default:
			out = append(out, element(e.Raw[0], e.Contents())...)
		}
	}
	return out
}

func TestFormsThatWeOnlyRead(t *testing.T) {
	begin := tcap.Message{Type: tcap.Begin, OTID: theirs, Dialogue: tcap.Request(context)}
	for name, c := range map[string]struct {
		wire []byte
		want tcap.Message
	}{
		"empty component portion": {tlv("64", "490101 6c00"), end()},
		"linked ID of absent":     {tlv("64", "490101 6c0a a108 020101 8100 020102"), end(tcap.NewInvoke(1, 2, nil))},
		"result with a code and no parameter": {
			tlv("64", "490101 6c0a a208 020101 3003 020137"),
			end(tcap.Component{Kind: tcap.ReturnResultLast, InvokeID: tcap.NewInvokeID(1), Code: tcap.LocalCode(55)}),
		},
		"more versions than ours": {beginWith("60", "800206c0 a1050603883701"), begin},
		"empty user information":  {beginWith("60", "80020780 a1050603883701 be00"), begin},
		"octet-aligned APDU, after a reference and a descriptor": {
			tlv("62", "480101 6b20 281e 060700118605010101 020101 070141 810d 600b80020780a1050603883701"), begin,
		},
	} {
		if d := diff(c.want, decode(t, c.wire)); d != "" {
			t.Errorf("%s: %s", name, d)
		}
	}
}

func TestAppendIsStrict(t *testing.T) {
	type (
		message   = tcap.Message
		component = tcap.Component
		dialogue  = tcap.Dialogue
	)
	one, code := tcap.NewInvokeID(1), tcap.LocalCode(1)
	abort := func(d *dialogue) message { return message{Type: tcap.Abort, DTID: theirs, Dialogue: d} }
	begin := func(d *dialogue) message { return message{Type: tcap.Begin, OTID: ours, Dialogue: d} }
	for text, m := range map[string]message{
		"no such message type":        {Type: 3},
		"otid is missing":             {Type: tcap.Continue, DTID: theirs},
		"dtid is missing":             {Type: tcap.End},
		"has no otid":                 {Type: tcap.End, OTID: ours, DTID: theirs},
		"has no dtid":                 {Type: tcap.Begin, OTID: ours, DTID: theirs},
		"a P-abort is an Abort":       {Type: tcap.End, DTID: theirs, PAbort: true},
		"only a P-abort has a cause":  {Type: tcap.Abort, DTID: theirs, Cause: tcap.ResourceLimitation},
		"cause 128":                   tcap.NewPAbort(theirs, 128),
		"has no components":           {Type: tcap.Abort, DTID: theirs, Components: []component{tcap.NewInvoke(1, 1, nil)}},
		"needs a component":           {Type: tcap.Unidirectional},
		"65 components":               end(slices.Repeat([]component{tcap.NewInvoke(1, 1, nil)}, 65)...),
		"over the limit of 4096":      end(tcap.NewInvoke(1, 1, ber.Append(nil, ber.OctetString, make([]byte, 4080)))),
		"AARE does not belong":        begin(tcap.Accept(context)),
		"application context name":    begin(tcap.Request("")),
		"only an AARE has a result":   begin(&dialogue{Kind: tcap.AARQ, Context: context, Result: tcap.RejectPermanent}),
		"only an ABRT":                begin(&dialogue{Kind: tcap.AARQ, Context: context, Source: tcap.ServiceProvider}),
		"ABRT has no context":         abort(&dialogue{Kind: tcap.ABRT, Context: context}),
		"neither the user":            abort(&dialogue{Kind: tcap.ABRT, Source: 2}),
		"the result accepted":         abort(tcap.Accept(context)),
		"the result reject-permanent": {Type: tcap.End, DTID: theirs, Dialogue: tcap.RefuseContext(context)},
		"EXTERNAL is missing":         abort(tcap.UserAbort(argument)),
		"bytes follow":                abort(&dialogue{Kind: tcap.UserData, UserInfo: slices.Repeat(external, 2)}),
		"no such component type":      end(component{}),
		"only an invoke":              end(component{Kind: tcap.ReturnError, InvokeID: one, LinkedID: one, Code: code}),
		"the invoke ID is missing":    end(component{Kind: tcap.Invoke, Code: code}),
		"only a reject":               end(component{Kind: tcap.Invoke, InvokeID: one, Code: code, Problem: tcap.MistypedResult}),
		"or neither":                  end(component{Kind: tcap.ReturnResultLast, InvokeID: one, Code: code}),
		"the code is missing":         end(component{Kind: tcap.Invoke, InvokeID: one}),
		"global code":                 end(component{Kind: tcap.Invoke, InvokeID: one, Code: tcap.GlobalCode("\x80")}),
		"not one BER element":         end(tcap.NewInvoke(1, 1, argument[:3])),
		"the problem is missing":      end(tcap.NewReject(one, 0)),
		"a reject has no code":        end(component{Kind: tcap.Reject, Problem: tcap.MistypedResult, Code: code}),
	} {
		b, err := m.Append([]byte("kept"))
		wantError(t, err, text)
		if string(b) != "kept" {
			t.Errorf("%s: dst became %q", text, b)
		}
	}
}

func TestIDs(t *testing.T) {
	if v, ok := id("0a0b0c0d").Uint32(); v != 0x0a0b0c0d || !ok || id("0a0b0c0d") != ours {
		t.Errorf("four octets gave %#x, %v", v, ok)
	}
	if _, ok := id("000001").Uint32(); ok || id("0001") == id("01") || id("00").IsZero() || !(tcap.ID{}).IsZero() {
		t.Error("the length of an ID is not part of its identity")
	}
	for _, size := range []int{0, 5} {
		_, err := tcap.IDFromBytes(make([]byte, size))
		wantError(t, err, fmt.Sprintf("%d octets, not 1 to 4", size))
	}
}

func TestText(t *testing.T) {
	type record struct {
		ID, NoID   tcap.ID
		OID, NoOID tcap.OID
	}
	cap2, err := tcap.ParseOID("0.4.0.0.1.0.50.1")
	if cap2 != "\x04\x00\x00\x01\x00\x32\x01" || err != nil {
		t.Fatalf("parsed as %q, %v", string(cap2), err)
	}
	text, _ := json.Marshal(record{ID: id("00ff"), OID: cap2})
	got := record{NoID: ours, NoOID: context}
	if err := json.Unmarshal(text, &got); err != nil || got != (record{ID: id("00ff"), OID: cap2}) ||
		string(text) != `{"ID":"00ff","NoID":"","OID":"0.4.0.0.1.0.50.1","NoOID":""}` {
		t.Errorf("%s read as %v, %v", text, got, err)
	}

	for want, v := range map[string]fmt.Stringer{
		"Continue": tcap.Continue, "Type(3)": tcap.Type(3), "returnResultNotLast": tcap.ReturnResultNotLast, "AUDT": tcap.AUDT,
		"unrecognizedTransactionID": tcap.UnrecognizedTransactionID, "reject-permanent": tcap.RejectPermanent,
		"application-context-name-not-supported": tcap.ContextNotSupported, "dialogue-service-provider(9)": tcap.ProviderNull + 9,
		"invoke-mistypedArgument": tcap.MistypedArgument, "returnError(5)": tcap.MistypedParameter + 1,
		"absent": tcap.InvokeID{}, "-1": tcap.NewInvokeID(-1), "23": tcap.LocalCode(23), "2.999.1": tcap.GlobalCode(context),
		"OID(80)": tcap.OID("\x80"),
	} {
		if v.String() != want {
			t.Errorf("got %q, want %q", v, want)
		}
	}
}

var (
	anyID = rapid.Map(rapid.SliceOfN(rapid.Byte(), 1, 4), func(b []byte) tcap.ID { return id(fmt.Sprintf("%x", b)) })

	anyOID = rapid.Map(rapid.Uint32(), func(arc uint32) tcap.OID {
		oid, _ := tcap.ParseOID(fmt.Sprintf("0.4.%d.1", arc))
		return oid
	})

	anyInvokeID = rapid.Map(rapid.Int8(), tcap.NewInvokeID)
	anyCode     = rapid.OneOf(rapid.Map(rapid.Int32(), tcap.LocalCode), rapid.Map(anyOID, tcap.GlobalCode))
)

var anyComponent = rapid.Custom(func(t *rapid.T) tcap.Component {
	c := tcap.Component{
		Kind:     rapid.SampledFrom([]tcap.Kind{tcap.Invoke, tcap.ReturnResultLast, tcap.ReturnResultNotLast, tcap.ReturnError, tcap.Reject}).Draw(t, "kind"),
		InvokeID: anyInvokeID.Draw(t, "invoke ID"),
	}
	maybeID := rapid.OneOf(anyInvokeID, rapid.Just(tcap.InvokeID{}))
	if c.Kind == tcap.Reject {
		return tcap.NewReject(maybeID.Draw(t, "rejected"), tcap.Problem(rapid.Uint16Range(0x100, 0x4ff).Draw(t, "problem")))
	}
	if c.Kind == tcap.Invoke {
		c.LinkedID = maybeID.Draw(t, "linked ID")
	}
	if rapid.Bool().Draw(t, "has parameter") {
		tag := rapid.SampledFrom([]ber.Tag{ber.Integer, ber.Context, ber.Context | 200}).Draw(t, "tag")
		c.Parameter = ber.Append(nil, tag, make([]byte, rapid.IntRange(0, 300).Draw(t, "size")))
	}
	if c.Parameter != nil || c.Kind == tcap.Invoke || c.Kind == tcap.ReturnError {
		c.Code = anyCode.Draw(t, "code")
	}
	return c
})

var anyMessage = rapid.Custom(func(t *rapid.T) tcap.Message {
	m := tcap.Message{Type: rapid.SampledFrom([]tcap.Type{tcap.Unidirectional, tcap.Begin, tcap.Continue, tcap.End, tcap.Abort}).Draw(t, "type")}
	d := &tcap.Dialogue{Kind: tcap.AARE, Context: anyOID.Draw(t, "context"), OmitVersion: rapid.Bool().Draw(t, "omit version")}
	diagnostic := tcap.Diagnostic(rapid.Uint16Max(0x1ff).Draw(t, "diagnostic"))
	if m.Type != tcap.Abort {
		m.Components = rapid.SliceOfN(anyComponent, 1, 10).Draw(t, "components")
	}
	switch m.Type {
	case tcap.Unidirectional:
		d.Kind = tcap.AUDT
	case tcap.Begin:
		m.OTID, d.Kind = anyID.Draw(t, "otid"), tcap.AARQ
	case tcap.Continue:
		m.OTID, m.DTID, d.Diagnostic = anyID.Draw(t, "otid"), anyID.Draw(t, "dtid"), diagnostic
	case tcap.End:
		m.DTID, d.Diagnostic = anyID.Draw(t, "dtid"), diagnostic
	case tcap.Abort:
		m.DTID, d.Diagnostic, d.Result = anyID.Draw(t, "dtid"), diagnostic, tcap.RejectPermanent
		if rapid.Bool().Draw(t, "P-abort") {
			return tcap.NewPAbort(m.DTID, tcap.PAbortCause(rapid.ByteMax(127).Draw(t, "cause")))
		}
		d = rapid.SampledFrom([]*tcap.Dialogue{d, tcap.UserAbort(nil), tcap.ProviderAbort()}).Draw(t, "reason")
	}
	if count := rapid.IntRange(0, 12).Draw(t, "externals"); count > 0 {
		d.UserInfo = bytes.Repeat(external, count)
	}
	if rapid.Bool().Draw(t, "has dialogue") {
		m.Dialogue = d
	}
	return m
})

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := anyMessage.Draw(t, "message")
		wire, err := m.Append(nil)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := tcap.Decode(wire); err != nil || !reflect.DeepEqual(got, m) {
			t.Fatalf("%x: %v %s", wire, err, diff(m, got))
		}
	})
}

// FuzzDecode checks that Peek agrees with Decode, that every answer to damage can be sent, and that what is
// sent again means the same.
func FuzzDecode(f *testing.F) {
	for _, c := range messages {
		f.Add(wiretest.Hex(c.wire))
		f.Add(relength(wiretest.Hex(c.wire), indefinite))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		h, peekErr := tcap.Peek(wire)
		m, err := tcap.Decode(wire)
		if err != nil {
			checkDamage(t, err, h)
			return
		}
		if peekErr != nil || h != headerOf(m) {
			t.Fatalf("peeked %v, %v", h, peekErr)
		}
		if m.BadComponent != nil {
			if reject, ok := m.BadComponent.Reject(); ok {
				encode(t, end(reject))
			}
			m.BadComponent = nil
		}
		if again, err := m.Append(nil); err == nil {
			if d := diff(m, decode(t, again)); d != "" {
				t.Fatal(d)
			}
		}
	})
}

func checkDamage(t *testing.T, err error, peeked tcap.Header) {
	var h tcap.Header
	var reply func() (tcap.Message, bool)
	if e, ok := errors.AsType[*tcap.TransactionError](err); ok {
		h, reply = e.Header, e.Reply
	} else if e, ok := errors.AsType[*tcap.DialogueError](err); ok {
		h, reply = e.Header, e.Reply
	} else {
		t.Fatalf("an error of no known type: %v", err)
	}
	if h != peeked {
		t.Fatalf("derived %v, but peeked %v", h, peeked)
	}
	if m, ok := reply(); ok {
		encode(t, m)
	}
}

// typical is the size and shape of a Begin with a full InitialDP.
var typical = tcap.Message{
	Type: tcap.Begin, OTID: ours, Dialogue: tcap.Request("\x04\x00\x00\x01\x00\x32\x01"),
	Components: []tcap.Component{tcap.NewInvoke(1, 0, ber.Append(nil, ber.Sequence, bytes.Repeat(argument, 28)))},
}

func TestAllocations(t *testing.T) {
	wire, buffer := encode(t, typical), make([]byte, 0, 512)
	unbounded := relength(wiretest.Hex(messages[0].wire), indefinite)
	for name, c := range map[string]struct {
		want float64
		run  func() error
	}{
		"Peek":             {0, func() error { _, err := tcap.Peek(wire); return err }},
		"Peek, indefinite": {0, func() error { _, err := tcap.Peek(unbounded); return err }},
		"Append":           {0, func() error { _, err := typical.Append(buffer); return err }},
		"Decode":           {3, func() error { _, err := tcap.Decode(wire); return err }}, // the dialogue, its context, the components
	} {
		if got := testing.AllocsPerRun(100, func() { _ = c.run() }); got > c.want || c.run() != nil {
			t.Errorf("%s: %v allocations, %v", name, got, c.run())
		}
	}
}

func BenchmarkPeek(b *testing.B) {
	wire := encode(b, typical)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := tcap.Peek(wire); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkDecode(b *testing.B) {
	wire := encode(b, typical)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := tcap.Decode(wire); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkAppend(b *testing.B) {
	buffer := make([]byte, 0, 512)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := typical.Append(buffer); err != nil {
			b.Fatal(err)
		}
	}
}
