package prepaid

import (
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

// describeChange makes the audit entry for an API change. It leaves the idempotency key out, since a client
// may have made it from a voucher's code.
func describeChange(encoded []byte) (services.AuditEntry, error) {
	var fact pb.Fact
	if err := proto.Unmarshal(encoded, &fact); err != nil {
		return services.AuditEntry{}, err
	}
	entry := services.AuditEntry{Subject: fact.GetAccount()}
	switch change := fact.GetChange().(type) {
	case *pb.Fact_AccountSet:
		entry.Action, entry.Detail = "account.set", describeSet(change.AccountSet)
	case *pb.Fact_ToppedUp:
		entry.Action, entry.Detail = "account.topup", services.Money(change.ToppedUp.GetAmount()).String()
	case *pb.Fact_Adjusted:
		entry.Action, entry.Detail = "account.adjust", fmt.Sprintf("%v: %s", services.Money(change.Adjusted.GetAmount()), change.Adjusted.GetReason())
	default:
		return entry, errUnknownFact
	}
	return entry, nil
}

func describeSet(set *pb.AccountSet) string {
	var parts []string
	add := func(given bool, name, value string) {
		if given {
			parts = append(parts, name+" "+value)
		}
	}
	add(set.GetTariff() != "", "tariff", set.GetTariff())
	add(set.State != nil, "state", strings.ToLower(set.GetState().String()))
	add(set.Expires != nil, "expires", Expiry(set.GetExpires()).String())
	add(set.Language != nil, "language", fmt.Sprint(set.GetLanguage()))
	add(set.OpeningBalance != nil, "opening balance", services.Money(set.GetOpeningBalance()).String())
	return strings.Join(parts, ", ")
}
