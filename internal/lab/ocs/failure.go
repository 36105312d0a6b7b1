package ocs

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"scpnode/stack/diameter"
)

// FailureKind is a way of not answering properly.
type FailureKind string

// The kinds. The server acts on the request in all but the first.
const (
	Ignore     FailureKind = "ignore"
	Silence    FailureKind = "silence"
	Nonsense   FailureKind = "nonsense"
	Disconnect FailureKind = "disconnect"
)

// Failure is what to do wrong, and to which requests.
type Failure struct {
	// On and Account match every request if they are zero.
	On      diameter.RequestType
	Account string
	// Times is how many requests it applies to; zero for all.
	Times int

	Kind   FailureKind
	Result diameter.Result
	// The answer waits for Delay, and then until Until is closed.
	Delay time.Duration
	Until <-chan struct{}
}

// ParseFailure reads REQUEST=WHAT or REQUEST=WHAT:TIMES, such as update=5012, any=3s or initial=silence:1.
func ParseFailure(text string) (f Failure, err error) {
	request, what, _ := strings.Cut(text, "=")
	on := slices.Index([]string{"any", "initial", "update", "termination"}, request)
	if on < 0 {
		return f, fmt.Errorf("%q is not any, initial, update or termination", request)
	}
	f.On = diameter.RequestType(on)
	what, times, limited := strings.Cut(what, ":")
	if f.Times, err = strconv.Atoi(times); limited && (err != nil || f.Times < 1) {
		return f, fmt.Errorf("%q is not a number of times", times)
	}
	result, _ := strconv.Atoi(what)
	f.Delay, _ = time.ParseDuration(what)
	switch kind := FailureKind(what); {
	case slices.Contains([]FailureKind{Ignore, Silence, Nonsense, Disconnect}, kind):
		f.Kind = kind
	case result >= 3000 && result <= 5999:
		f.Result = diameter.Result(result)
	case f.Delay <= 0:
		return f, fmt.Errorf("%q is not a result from 3000 to 5999, a delay, ignore, silence, nonsense or disconnect", what)
	}
	return f, nil
}

// Fail adds a failure, until the function that it returns is called. Of those that match a request, the first applies.
func (s *Server) Fail(f Failure) (undo func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failures = append(s.failures, &f)
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.remove(&f)
	}
}

func (s *Server) remove(f *Failure) {
	s.failures = slices.DeleteFunc(s.failures, func(other *Failure) bool { return other == f })
}

func (s *Server) failureFor(r *diameter.Received) Failure {
	for _, f := range s.failures {
		if (f.On == 0 || f.On == r.Type) && (f.Account == "" || f.Account == r.MSISDN) {
			f.Times--
			if f.Times == 0 {
				s.remove(f)
			}
			return *f
		}
	}
	return Failure{}
}

// garble overwrites an answer's AVPs. It keeps the header, so that the connection survives it.
func garble(m diameter.Message) diameter.Message {
	const header = 20
	return append(m[:header], bytes.Repeat([]byte{0xff}, len(m)-header)...)
}
