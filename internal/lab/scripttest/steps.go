package scripttest

import (
	"context"
	"fmt"
	"time"

	"scpnode/services"
)

// step is a line of a test, with those that belong to it. It returns nil if it passes.
type step interface {
	play(context.Context, *player) *Failure
}

// Failure is the first place where a test departs from its file.
type Failure struct {
	Line int `json:"line"`
	// Want is the line of the file, and Got what came in its place. Error says why a line could not be played, or a
	// script failed.
	Want  string `json:"want,omitempty"`
	Got   string `json:"got,omitempty"`
	Error string `json:"error,omitempty"`
	// MissingTables are used by the catalog, and were empty since the test has no file for them.
	MissingTables []string `json:"missing_tables,omitempty"`
}

func (l line) failed(err error) *Failure {
	if err == nil {
		return nil
	}
	return &Failure{Line: l.number, Error: err.Error()}
}

type player struct {
	suite *Suite
	scp   SCP
	calls []Call
}

// Play takes an SCP through a test, as far as its first failure.
func (s *Suite) Play(ctx context.Context, t *Test, scp SCP) Result {
	p := &player{suite: s, scp: scp, calls: []Call{}}
	failure := p.play(ctx, t)
	if failure != nil {
		failure.MissingTables = s.missingTables(t)
	}
	return Result{File: s.Path, Line: t.Line, Name: t.Name, Failure: failure, Calls: p.calls}
}

func (p *player) play(ctx context.Context, t *Test) *Failure {
	for _, account := range t.accounts {
		if failure := account.failed(p.scp.Open(ctx, account.msisdn, account.tariff, account.credit)); failure != nil {
			return failure
		}
	}
	for _, next := range t.steps {
		if failure := next.play(ctx, p); failure != nil {
			return failure
		}
	}
	return nil
}

type accountStep struct {
	line
	msisdn services.Number
	tariff string
	credit services.Money
}

// maxWait keeps the clock far from the end of its range.
const maxWait = 10 * 366 * 24 * time.Hour

type waitStep struct {
	line
	length time.Duration
}

func readWait(l line) (step, error) {
	length, err := time.ParseDuration(l.rest)
	if err != nil || length <= 0 || length > maxWait {
		return nil, fmt.Errorf("%q is not a time to wait, such as 90s, 15m or 24h, of at most ten years", l.rest)
	}
	return waitStep{l, length}, nil
}

func (w waitStep) play(_ context.Context, p *player) *Failure { return w.failed(p.scp.Wait(w.length)) }

type balanceStep struct {
	line
	msisdn services.Number
	want   services.Money
}

func readBalance(l line) (step, error) {
	words, err := l.arguments("NUMBER AMOUNT")
	if err != nil {
		return nil, err
	}
	b := balanceStep{line: l}
	if b.msisdn, err = services.ParseNumber(words[0]); err != nil {
		return nil, err
	}
	b.want, err = services.ParseMoney(words[1])
	return b, err
}

func (b balanceStep) play(ctx context.Context, p *player) *Failure {
	balance, reserved, err := p.scp.Balance(ctx, b.msisdn)
	if err != nil || balance == b.want && reserved == 0 {
		return b.failed(err)
	}
	got := fmt.Sprintf("balance %s %v", b.msisdn, balance)
	if reserved != 0 {
		got += fmt.Sprintf(", of which %v is still reserved", reserved)
	}
	return &Failure{Line: b.number, Want: b.String(), Got: got}
}
