package gateway

import (
	"cmp"

	"scpnode/services"
	"scpnode/services/gateway"
	"scpnode/stack/diameter"
)

// grantAll answers as an OCS that grants whatever is asked for, and a minute if the amount is left to it.
func grantAll(entry services.OutboxEntry) ([]byte, error) {
	const success, minute = 2001, 60
	delivery, err := gateway.Unpack(entry)
	if err != nil {
		return nil, err
	}
	answer := diameter.Answer{Result: success}
	if delivery.Type != diameter.Termination {
		answer.Granted = cmp.Or(delivery.Requested, minute)
	}
	return delivery.Outcome(answer, nil), nil
}
