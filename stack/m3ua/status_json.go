package m3ua

import (
	"encoding/json"
	"fmt"
)

// These let a client read an AssociationStatus back.

// UnmarshalText reads what MarshalText writes.
func (s *State) UnmarshalText(text []byte) error { return named(stateNames, text, s) }

// UnmarshalText reads what MarshalText writes.
func (s *DestinationState) UnmarshalText(text []byte) error {
	return named(destinationStateNames, text, s)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (o *Optional[T]) UnmarshalJSON(text []byte) error {
	*o = Optional[T]{Present: string(text) != "null"}
	return json.Unmarshal(text, &o.Value)
}

func named[T comparable](names map[T]string, text []byte, into *T) error {
	for value, name := range names {
		if name == string(text) {
			*into = value
			return nil
		}
	}
	return fmt.Errorf("m3ua: unknown state %q", text)
}
