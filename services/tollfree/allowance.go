package tollfree

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"scpnode/services"
)

// allowance is what a customer may use in its flow. Its errors are the same whether or not the thing exists elsewhere.
type allowance struct {
	current         *Flow
	granted         list
	numbers         map[services.Number]bool
	lists, holidays map[Name]bool
}

var errOperatorsLimit = errors.New("only the operator can add or remove a limit step, or change its number")

// allowance counts the operator's steps too, so that a customer can put back what it has taken out.
func (f *Flow) allowance(ctx context.Context, operatorSteps map[Name][]byte) *allowance {
	a := &allowance{
		current: f, granted: newList(f.MayRouteTo), numbers: map[services.Number]bool{}, lists: map[Name]bool{}, holidays: map[Name]bool{},
	}
	for _, s := range f.Steps {
		a.add(s)
	}
	for _, text := range operatorSteps {
		if s, err := parseStep(ctx, text); err == nil {
			a.add(s)
		}
	}
	return a
}

func (a *allowance) add(s *step) {
	a.numbers[s.Connect] = true
	for _, d := range s.Hunt {
		a.numbers[d.To] = true
	}
	for _, r := range s.Choose {
		a.lists[r.List], a.holidays[r.Holiday] = true, true
	}
}

// check calls refuse for each setting, with nil if it is allowed.
func (a *allowance) check(next *Flow, refuse func(key string, err error)) {
	if next.SwitchOver != a.current.SwitchOver {
		refuse("switch_over", a.checkNumber(next.SwitchOver.number()))
	}
	for _, name := range sortedKeys(a.current.Steps) {
		if a.current.Steps[name].Limit != nil && next.Steps[name] == nil {
			refuse("steps", fmt.Errorf("%s: %w", name, errOperatorsLimit))
		}
	}
	for _, name := range sortedKeys(next.Steps) {
		s := next.Steps[name]
		if !s.unread && !sameLimit(a.current.Steps[name], s) {
			refuse(stepKey(name, "limit"), errOperatorsLimit)
		}
		refuse(stepKey(name, "connect"), a.checkNumber(s.Connect))
		for i, d := range s.Hunt {
			refuse(stepKey(name, fmt.Sprintf("hunt.%d.to", i)), a.checkNumber(d.To))
		}
		for i, r := range s.Choose {
			refuse(stepKey(name, fmt.Sprintf("choose.%d.list", i)), checkGiven(a.lists, "list", r.List))
			refuse(stepKey(name, fmt.Sprintf("choose.%d.holiday", i)), checkGiven(a.holidays, "holidays", r.Holiday))
		}
	}
}

func sameLimit(before, after *step) bool {
	if before == nil || before.Limit == nil {
		return after.Limit == nil
	}
	return after.Limit != nil && *after.Limit == *before.Limit
}

func (a *allowance) checkNumber(number services.Number) error {
	switch {
	case number == "" || a.numbers[number]:
		return nil
	case slices.Contains(a.current.Numbers, number):
		return fmt.Errorf("%s is this flow's own number, so calls would go round for ever", number)
	case !a.granted.has(number, false):
		return fmt.Errorf("this flow may not route calls to %s; ask the operator to allow it", number)
	}
	return nil
}

func checkGiven(given map[Name]bool, what string, name Name) error {
	if name == "" || given[name] {
		return nil
	}
	return fmt.Errorf("the operator has given this flow no %s %q", what, name)
}

// GrantedDestinations returns may_route_to as the catalog has it.
func (f *Flow) GrantedDestinations() []string {
	granted := make([]string, len(f.MayRouteTo))
	for i, p := range f.MayRouteTo {
		granted[i] = string(p.digits)
		if p.open {
			granted[i] += "*"
		}
	}
	return granted
}
