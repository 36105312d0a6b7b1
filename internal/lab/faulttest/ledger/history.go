package ledger

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"scpnode/services"
)

// checkLimit bounds Porcupine's search of one account's history.
const checkLimit = time.Minute

// history is what was asked of one account since the last Verify.
type history struct {
	opening, acknowledged services.Money
	operations            []porcupine.Operation
}

// step adds to a balance, and then perhaps sees it.
type step struct {
	adds services.Money
	sees *services.Money
}

// add records an answer. Any of its tries may have been the one that counted, but the last saw the balance.
func (h *history) add(a answer, adds services.Money) {
	h.acknowledged += adds
	if a.lastTry != a.firstTry && adds != 0 {
		h.operations = append(h.operations, porcupine.Operation{Input: step{adds: adds}, Call: int64(a.firstTry), Return: int64(a.came)})
		adds = 0
	}
	h.operations = append(h.operations, porcupine.Operation{Input: step{adds, &a.balance}, Call: int64(a.lastTry), Return: int64(a.came)})
}

func (h *history) check() porcupine.CheckResult {
	model := porcupine.Model{
		Init: func() any { return h.opening },
		Step: func(state, input, _ any) (bool, any) {
			s := input.(step)
			balance := state.(services.Money) + s.adds
			return s.sees == nil || *s.sees == balance, balance
		},
	}
	return porcupine.CheckOperationsTimeout(model, h.operations, checkLimit)
}

// Verify checks with Porcupine that some order of the operations since the last Verify explains every answer.
// Every request must have been answered.
func (l *Ledger) Verify() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	var errs []error
	for _, account := range slices.Sorted(maps.Keys(l.accounts)) {
		h := l.accounts[account]
		switch h.check() {
		case porcupine.Illegal:
			errs = append(errs, fmt.Errorf("the %d operations on account %s are not linearizable", len(h.operations), account))
		case porcupine.Unknown:
			errs = append(errs, fmt.Errorf("the %d operations on account %s could not be checked within %v", len(h.operations), account, checkLimit))
		case porcupine.Ok:
		}
		h.opening, h.operations = h.acknowledged, nil
	}
	return errors.Join(errs...)
}
