package tollfree

import (
	"encoding/json"
	"errors"
	"fmt"

	"scpnode/services"
)

// switchOverStep is what paths call the step that connects to a switch-over's number.
const switchOverStep Name = "switch-over"

// Target is where a switch-over sends calls: the name of a step, or a number.
type Target string

// UnmarshalJSON takes the text as it is, since an answer's may be masked.
func (t *Target) UnmarshalJSON(encoded []byte) error { return json.Unmarshal(encoded, (*string)(t)) }

// UnmarshalText reads a name or a number.
func (t *Target) UnmarshalText(text []byte) error {
	if validName.Match(text) {
		*t = Target(text)
		return nil
	}
	number, err := services.ParseNumber(string(text))
	if err != nil {
		return fmt.Errorf("write the name of a step, or a number: %w", err)
	}
	*t = Target(number)
	return nil
}

// number is empty if the target is a step.
func (t Target) number() services.Number {
	if validName.MatchString(string(t)) {
		return ""
	}
	return services.Number(t)
}

// checkSwitchOver also sets the step at which calls begin.
func (f *Flow) checkSwitchOver() error {
	f.entry, f.emergency = Name(f.SwitchOver), nil
	switch number := f.SwitchOver.number(); {
	case f.SwitchOver == "":
		f.entry = start
	case number == "" && f.Steps[f.entry] == nil:
		return fmt.Errorf("there is no step %q", f.entry)
	case number != "" && f.Steps[switchOverStep] != nil:
		return errors.New(`a switch-over to a number is itself the step "switch-over"; rename the flow's own`)
	case number != "":
		f.entry, f.emergency = switchOverStep, &step{Connect: number, kind: kindConnect, stateless: !f.Follow}
	}
	return nil
}

// step returns nil for a name that the flow lacks.
func (f *Flow) step(name Name) *step {
	if f.emergency != nil && name == switchOverStep {
		return f.emergency
	}
	return f.Steps[name]
}
