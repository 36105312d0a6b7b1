package prepaid

import (
	"maps"
	"slices"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

var subscriptions = services.Subscriptions{
	Rows: "accounts", Plan: "tariff", RowPrefix: accountPrefix,
	PlanOf: tariffOfRow, Plans: tariffNames, Open: openWithAmpleCredit,
}

// tariffOfRow leaves out a closed account, whose calls are refused whatever its tariff.
func tariffOfRow(row []byte) string {
	var account pb.Account
	if account.UnmarshalVT(row) != nil || account.GetState() == pb.State_CLOSED {
		return ""
	}
	return account.GetTariff()
}

func tariffNames(settings services.Settings) (names []string, key string) {
	return slices.Sorted(maps.Keys(settings.(*Settings).Tariffs)), "tariffs"
}

func openWithAmpleCredit(tx services.Tx, subscriber services.Number, tariff string) {
	set := &pb.AccountSet{Tariff: tariff, OpeningBalance: new(int64(services.MaxMoney))}
	tx.Record(&pb.Fact{Account: string(subscriber), Change: &pb.Fact_AccountSet{AccountSet: set}})
}
