package scenario

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"scpnode/internal/tools/ladder"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// end is the far end of one dialogue. It supplies what a ladder leaves out: the context and the IDs.
type end struct {
	// markNatures, if it is not nil, changes the natures of an InitialDP's numbers, which a line does not show.
	markNatures func(*camel.InitialDP)

	variant  camel.Variant
	role     camel.Interface
	own, scp tcap.ID
	served   camel.Leg
	invoked  int8

	heard bool
	// latest holds the SCP's last invocation of each operation, and fresh those of its last message.
	latest map[camel.Opcode]tcap.InvokeID
	fresh  []camel.Opcode
}

func newEnd(v camel.Variant, role camel.Interface, id uint32) *end {
	return &end{variant: v, role: role, own: tcap.IDFromUint32(id), served: camel.Leg1, latest: map[camel.Opcode]tcap.InvokeID{}}
}

// write is ladder.Line without its padding.
func (e *end) write(fromSCP bool, m tcap.Message) string {
	return strings.Join(strings.Fields(ladder.Line(e.variant, fromSCP, m)), " ")
}

// receive takes a message from the SCP, and checks what its line does not show.
func (e *end) receive(m tcap.Message) error {
	accepts := m.Dialogue != nil && m.Dialogue.Kind == tcap.AARE && m.Dialogue.Context == e.variant.Context(e.role)
	switch {
	case m.DTID != e.own:
		return fmt.Errorf("the message is for transaction %v, not %v", m.DTID, e.own)
	case m.Type != tcap.Abort && accepts == e.heard:
		return errors.New("the first reply, and no other, must accept the context")
	case m.Type == tcap.Continue && e.heard && m.OTID != e.scp:
		return fmt.Errorf("the SCP's transaction ID went from %v to %v", e.scp, m.OTID)
	case !e.heard:
		e.heard, e.scp = true, m.OTID
	}
	e.fresh = nil
	for _, c := range m.Components {
		if code, _ := c.Code.Local(); c.Kind == tcap.Invoke {
			e.latest[camel.Opcode(code)], e.fresh = c.InvokeID, append(e.fresh, camel.Opcode(code))
		}
	}
	return nil
}

var componentPattern = regexp.MustCompile(`([\w-]+)(?:\(([^()]*)\))?`)

// hintPattern matches the words that say what a ladder cannot show: which operation an error or a reject is for, and
// the number of an event type that has no name.
var hintPattern = regexp.MustCompile(` (for|type)=\w+`)

// compose makes the message of a line such as "< Continue eventReportBCSM(oAnswer:N)". It takes only a line that
// package ladder would write for that message, so no word of it can go unread.
func (e *end) compose(text string) (m tcap.Message, err error) {
	kind, contents, _ := strings.Cut(strings.TrimPrefix(text, "< "), " ")
	switch kind {
	case "Begin":
		m = tcap.Message{Type: tcap.Begin, OTID: e.own, Dialogue: tcap.Request(e.variant.Context(e.role))}
	case "Continue":
		m = tcap.Message{Type: tcap.Continue, OTID: e.own, DTID: e.scp}
	case "End":
		m = tcap.Message{Type: tcap.End, DTID: e.scp}
	case "Abort":
		m, err = e.abort(contents)
		contents = ""
	default:
		return m, fmt.Errorf("%q is not Begin, Continue, End or Abort", kind)
	}
	for _, match := range componentPattern.FindAllStringSubmatch(contents, -1) {
		c, err := e.component(match[1], strings.Fields(match[2]))
		if err != nil {
			return m, fmt.Errorf("%s: %w", match[0], err)
		}
		m.Components = append(m.Components, c)
	}
	if written := e.write(false, m); err == nil && written != hintPattern.ReplaceAllString(text, "") {
		err = fmt.Errorf("this would send %q", written)
	}
	if err == nil {
		_, err = m.Append(nil)
	}
	return m, err
}

func (e *end) abort(cause string) (tcap.Message, error) {
	if cause == "" {
		return tcap.Message{Type: tcap.Abort, DTID: e.scp, Dialogue: tcap.UserAbort(nil)}, nil
	}
	known, err := named(cause, upTo[tcap.PAbortCause]())
	return tcap.NewPAbort(e.scp, known), err
}

// upTo lists the values that an enumeration of ours can have.
func upTo[T ~uint8 | ~int32]() (values []T) {
	for v := range 64 {
		values = append(values, T(v))
	}
	return values
}

func (e *end) component(name string, words details) (tcap.Component, error) {
	switch name {
	case "result":
		return e.result(words.first())
	case "error":
		return e.failure(words.first(), words.value("for"))
	case "reject":
		return e.reject(words.first(), words.value("for"))
	}
	if eventType := words.value("type"); eventType != "" {
		e.invoked++
		argument := []byte{0x30, 3, 0x80, 1, byte(count(eventType))} // the codec sends only types that it knows
		return tcap.NewInvoke(e.invoked, int32(camel.OpEventReportBCSM), argument), nil
	}
	op, err := e.operation(name, words)
	if err != nil {
		return tcap.Component{}, err
	}
	argument, err := camel.AppendArgument(nil, e.variant, op)
	if op.Opcode() == camel.OpAssistRequestInstructions && len(words) > 1 {
		argument, err = assistWithDigits(words)
	}
	if field := words.value("damaged"); field != "" && err == nil {
		argument, err = damage(argument, field)
	}
	e.invoked++
	c := tcap.NewInvoke(e.invoked, int32(op.Opcode()), argument)
	if op.Opcode() == camel.OpSpecializedResourceReport {
		c.LinkedID = e.latest[camel.OpPlayAnnouncement]
	}
	return c, err
}

// result answers the last question if it has digits, and otherwise the last ActivityTest.
func (e *end) result(digits string) (tcap.Component, error) {
	var result camel.Result = &camel.ActivityTestResult{}
	if digits != "" {
		result = &camel.ReceivedInformation{DigitsResponse: number.GenericDigits{Digits: number.Digits(digits)}}
	}
	id := e.latest[result.ResultOf()]
	if !id.Present {
		return tcap.Component{}, fmt.Errorf("the SCP has sent no %v", result.ResultOf())
	}
	parameter, err := camel.AppendResult(nil, e.variant, result)
	return tcap.NewResult(id.Value, int32(result.ResultOf()), parameter), err
}

var failureParameters = map[camel.ErrorCode]camel.Failure{
	camel.ErrorSystemFailure: &camel.SystemFailure{}, camel.ErrorTaskRefused: &camel.TaskRefused{},
	camel.ErrorRequestedInfoError: &camel.RequestedInfoError{Problem: 2}, // requestedInfoNotAvailable
}

// reject answers an operation of the SCP's last message. If none is named, the reject has no invoke ID.
func (e *end) reject(name, operation string) (tcap.Component, error) {
	problem, err := named(name, []tcap.Problem{tcap.BadlyStructuredComponent, tcap.UnrecognizedOperation, tcap.MistypedArgument})
	if err != nil || operation == "" {
		return tcap.NewReject(tcap.InvokeID{}, problem), err
	}
	opcode, err := named(operation, e.fresh)
	return tcap.NewReject(e.latest[opcode], problem), err
}

// failure answers the named operation of the SCP's last message, or else the first that can fail so and has not yet.
func (e *end) failure(name, operation string) (tcap.Component, error) {
	code, err := named(name, upTo[camel.ErrorCode]())
	if err != nil {
		return tcap.Component{}, err
	}
	i := slices.IndexFunc(e.fresh, func(op camel.Opcode) bool {
		return op.Permits(e.variant, code) && (operation == "" || operation == op.String())
	})
	if i < 0 {
		return tcap.Component{}, fmt.Errorf("none of %v has this error", e.fresh)
	}
	id := e.latest[e.fresh[i]]
	e.fresh = slices.Delete(e.fresh, i, i+1)
	var parameter []byte
	if f := failureParameters[code]; f != nil {
		parameter, err = camel.AppendError(nil, e.variant, f)
	}
	return tcap.NewError(id.Value, int32(code), parameter), err
}
