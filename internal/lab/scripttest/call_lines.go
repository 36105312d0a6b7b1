package scripttest

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/simrun"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// The verbs of events.
const (
	verbPlay    = "play"
	verbCollect = "collect"
	verbConnect = "connect"
	verbRelease = "release"
	verbHTTP    = "http"
	verbCDR     = "cdr"
)

// detailNames has the details that a file may expect of each event.
var detailNames = map[string][]string{
	verbPlay:    {"integer", "number", "time", "date", "price", "repeat", "language"},
	verbCollect: {"integer", "number", "time", "date", "price", "repeat", "language", "digits"},
	verbConnect: {"caller", "ring", "furnish"},
	verbRelease: nil,
	verbHTTP:    {"body"},
	verbCDR:     {"service", "ending", "cause", "to", "talk", "account", "tariff", "charge", "note"},
}

// callStep is a call: what its parties and HTTP services do, and what the SCP must do.
type callStep struct {
	line
	script    sim.Script
	hasKey    bool
	responses []Response
	expected  []expectation
	cdr       *expectation
	answered  bool
}

type expectation struct {
	line
	event
	// reply is the line that follows with "<", if any.
	reply string
}

func readCall(l line) (*callStep, error) {
	words, err := split(l.rest)
	if err != nil {
		return nil, err
	}
	c := &callStep{line: l, script: sim.Script{Variant: camel.CAP2}}
	for _, word := range words {
		name, value, _ := strings.Cut(word, "=")
		if err := c.readOption(name, value); err != nil {
			return nil, err
		}
	}
	if c.script.Calling == "" || c.script.Called == "" {
		return nil, errors.New(`write "call from=NUMBER to=NUMBER"`)
	}
	return c, c.script.Check()
}

func (c *callStep) readOption(name, value string) (err error) {
	s, digits := &c.script, number.Digits(strings.TrimPrefix(value, "+"))
	switch name {
	case "from":
		s.Calling = digits
	case "to":
		s.Called = digits
	case "via":
		s.Redirecting = digits
		return c.setDirection(dialogue.Forwarded)
	case "terminating":
		if value != "" {
			return errors.New(`write "terminating" with no value`)
		}
		return c.setDirection(dialogue.Terminating)
	case "key":
		key, err := strconv.ParseUint(value, 10, 31)
		if err != nil {
			return fmt.Errorf("%q is not a service key", value)
		}
		s.ServiceKey, c.hasKey = camel.ServiceKey(key), true
	case "cell":
		s.Cell, err = simrun.ParseCell(value)
	case "vlr":
		s.VLR = digits
	case "imsi":
		s.IMSI = digits
	case "bearer":
		s.Bearer = sim.Bearer(value)
	case "variant":
		err = s.Variant.UnmarshalText([]byte(value))
	default:
		err = fmt.Errorf("a call has no %q; it has from=, to=, key=, via=, terminating, cell=, vlr=, imsi=, bearer= and variant=", name)
	}
	return err
}

func (c *callStep) setDirection(d dialogue.Direction) error {
	if c.script.Direction != 0 {
		return errors.New("a call is forwarded via one number, or terminating")
	}
	c.script.Direction = d
	return nil
}

func (c *callStep) read(l line) error {
	if c.cdr != nil {
		return errors.New("the cdr is the last line of its call")
	}
	switch l.word {
	case "<":
		return c.readReply(l.rest)
	case verbCDR:
		return c.readCDR(l)
	}
	verb, rest := cutWord(l.rest)
	if _, known := detailNames[verb]; !known || verb == verbCDR {
		return fmt.Errorf("the SCP cannot %q; it can play, collect, connect, release and http", verb)
	}
	e, err := readExpectation(l, verb, rest)
	c.expected = append(c.expected, e)
	// These stand unless a reply follows.
	switch verb {
	case verbCollect:
		c.script.Keys = append(c.script.Keys, "")
	case verbConnect:
		c.script.Attempts = append(c.script.Attempts, sim.Answer)
	case verbHTTP:
		c.responses = append(c.responses, Response{})
	}
	return err
}

func readExpectation(l line, verb, text string) (expectation, error) {
	words, err := split(text)
	if err != nil {
		return expectation{}, err
	}
	e := newEvent(verb, words)
	return expectation{line: l, event: e}, e.checkNames(detailNames[verb])
}

func (c *callStep) readCDR(l line) error {
	e, err := readExpectation(l, verbCDR, l.rest)
	if err != nil {
		return err
	}
	if len(e.values) > 0 || len(e.details) == 0 {
		return errors.New(`write such as "cdr ending=caller_hung_up talk=45s charge=0.45"`)
	}
	for i, d := range e.details {
		if e.details[i].value, err = canonical(d); err != nil {
			return fmt.Errorf("%s: %w", d.name, err)
		}
	}
	c.cdr = &e
	return nil
}

// canonical makes "charge=0.5" the same as "charge=0.50", and "talk=1m" as "talk=60s".
func canonical(d detail) (string, error) {
	switch d.name {
	case "charge":
		amount, err := services.ParseMoney(d.value)
		return amount.String(), err
	case "talk":
		talk, err := time.ParseDuration(d.value)
		return seconds(talk), err
	}
	return d.value, nil
}

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', -1, 64) + "s" }

func last[T any](list []T) *T { return &list[len(list)-1] }

func (c *callStep) readReply(text string) (err error) {
	if len(c.expected) == 0 || last(c.expected).reply != "" {
		return errors.New(`a line with "<" replies to the line with ">" just above it`)
	}
	asked := last(c.expected)
	asked.reply = "< " + text
	switch asked.verb {
	case verbCollect:
		*last(c.script.Keys), err = readKeys(text)
	case verbConnect:
		err = c.readAttempt(text)
	case verbHTTP:
		*last(c.responses), err = readResponse(text)
	default:
		err = fmt.Errorf("%s takes no reply", asked.verb)
	}
	return err
}

func readKeys(text string) (number.Digits, error) {
	word, keys := cutWord(text)
	if text != "silence" && (word != "keys" || keys == "" || strings.Trim(keys, "0123456789*#") != "") {
		return "", errors.New(`the reply to collect is such as "< keys 1234", or "< silence"`)
	}
	return number.Digits(keys), nil
}

// failedAttempts has the words that a script's attempt() returns.
var failedAttempts = map[string]sim.Attempt{"busy": sim.Busy, "no_answer": sim.NoAnswer, "no_route": sim.NoRoute, "abandon": sim.Abandon}

func (c *callStep) readAttempt(text string) error {
	if outcome, failed := failedAttempts[text]; failed {
		*last(c.script.Attempts) = outcome
		return nil
	}
	word, rest := cutWord(text)
	length, ending := cutWord(rest)
	talk, err := time.ParseDuration(length)
	if word != "answered" || rest != "" && err != nil || ending != "" && ending != "called_hangs_up" {
		return errors.New(`the reply to connect is busy, no_answer, no_route, abandon, or such as "< answered 45s" or "< answered 45s called_hangs_up"`)
	}
	if c.answered {
		return errors.New("a call is answered only once")
	}
	c.answered, c.script.Talk = true, talk
	if ending != "" {
		c.script.HangUp = sim.Called
	}
	return c.script.Check()
}

func readResponse(text string) (Response, error) {
	if text == "timeout" {
		return Response{}, nil
	}
	word, body := cutWord(text)
	status, err := strconv.Atoi(word)
	if err != nil || status < 200 || status > 599 {
		return Response{}, errors.New(`the reply to http is a status and a body, such as < 200 {"blocked": true}, or "< timeout"`)
	}
	return Response{Status: status, Body: body}, nil
}
