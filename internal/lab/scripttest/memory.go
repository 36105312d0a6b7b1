package scripttest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/internal/server/module"
	"scpnode/internal/tools/dryrun"
	"scpnode/services"
	"scpnode/services/script"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// memorySCP is an SCP with no cluster.
type memorySCP struct {
	module.Accounts
	modules module.List
	runner  *dryrun.Runner
	call    *dryrun.Call
	inbox   []tcap.Message
	asked   dryrun.Request
}

// InMemory returns an SCP for one test, which runs the real services and dialogue in simulated time.
func (s *Suite) InMemory(t *Test) SCP {
	runner := dryrun.New(s.Catalog, s.modules.Kinds(), t.Start)
	runner.Tables = t.Tables
	runner.Ported = func(n services.Number, _ time.Time) (number.Digits, bool) { return t.RoutingNumber(n) }
	return &memorySCP{Accounts: s.Accounts(runner), modules: s.modules, runner: runner}
}

// Accounts returns those of the module that keeps them.
func (s *Suite) Accounts(commander services.Commander) module.Accounts {
	for _, m := range s.modules {
		if m.Accounts != nil {
			return m.Accounts(commander, s.Catalog)
		}
	}
	return noAccounts{}
}

type noAccounts struct{}

var errNoAccounts = errors.New("this program has no service that keeps accounts")

func (noAccounts) Open(context.Context, services.Number, string, services.Money) error {
	return errNoAccounts
}

func (noAccounts) Balance(context.Context, services.Number) (balance, reserved services.Money, err error) {
	return 0, 0, errNoAccounts
}

func (m *memorySCP) Send(messages []tcap.Message) error {
	for _, message := range messages {
		if m.call == nil {
			m.call = m.runner.Begin(dryrun.Origin{}, message)
		} else {
			m.call.Receive(message)
		}
	}
	return m.call.Err
}

func (m *memorySCP) Await(limit time.Duration) (Output, error) {
	start := m.runner.Now()
	for {
		out, err := m.takeOutput()
		out.After = m.runner.Now().Sub(start)
		if err != nil || out.Message != nil || out.Request != nil {
			return out, err
		}
		// At the same moment the SSP comes first, so a call of exactly one period is not granted a second.
		left := limit - out.After
		timer, running := m.runner.NextTimer()
		switch {
		case running && timer < left:
			m.runner.Wait(timer)
		case limit == Forever:
			return out, errors.New("the SCP has left the call with no instruction")
		default:
			m.runner.Skip(left)
			return Output{After: limit}, nil
		}
	}
}

// takeOutput also answers the requests of services other than scripts.
func (m *memorySCP) takeOutput() (Output, error) {
	for m.call.Err == nil {
		m.inbox = append(m.inbox, m.call.TakeMessages()...)
		if len(m.inbox) > 0 {
			message := m.inbox[0]
			m.inbox = m.inbox[1:]
			return Output{Message: &message}, nil
		}
		asked, found := m.call.TakeRequest()
		if !found {
			break
		}
		if asked.Kind == script.Kind() {
			m.asked = asked
			request, err := ReadRequest(asked.OutboxEntry)
			return Output{Request: &request}, err
		}
		if err := m.standIn(asked); err != nil {
			return Output{}, err
		}
	}
	return Output{}, m.call.Err
}

func (m *memorySCP) standIn(asked dryrun.Request) error {
	i := slices.IndexFunc(m.modules, func(each module.Module) bool { return each.Kind.Name == asked.Kind.Name })
	if m.modules[i].StandIn == nil {
		return fmt.Errorf("a test cannot answer the requests of a %s service", asked.Kind.Name)
	}
	answer, err := m.modules[i].StandIn(asked.OutboxEntry)
	if err == nil {
		m.call.Answer(asked, answer)
	}
	return err
}

func (m *memorySCP) Respond(r Response) error {
	if r == (Response{}) {
		return nil
	}
	answer, err := r.Encode(m.asked.OutboxEntry)
	if err != nil {
		return err
	}
	m.call.Answer(m.asked, answer)
	return m.call.Err
}

func (m *memorySCP) Record() (Record, error) {
	for !m.call.Done() {
		if _, err := m.takeOutput(); err != nil {
			return Record{}, err
		}
		if timer, running := m.runner.NextTimer(); running {
			m.runner.Wait(timer)
		}
	}
	call := m.call
	m.call, m.inbox = nil, nil
	r, written := call.Record()
	if !written && call.Err == nil {
		return Record{}, errors.New("the call has no CDR")
	}
	return Record{
		Service: r.Service, Ending: r.Ending, Cause: uint32(r.Cause), Talk: r.Talk, RoutedTo: string(r.RoutedTo), Bill: r.Bill, Trace: traceOf(call),
	}, call.Err
}

func traceOf(call *dryrun.Call) (trace []string) {
	for _, fact := range call.Facts {
		if fact.Kind.Narrate == nil {
			continue
		}
		if text := fact.Kind.Narrate(fact.Encoded).Text; text != "" {
			trace = append(trace, fact.Kind.Name+": "+text)
		}
	}
	return trace
}

func (m *memorySCP) Wait(d time.Duration) error {
	m.runner.Wait(d)
	return nil
}
