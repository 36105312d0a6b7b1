package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"scpnode/internal/admin"
	"scpnode/services"
	"scpnode/services/prepaid"
)

func accountCommand() *cobra.Command {
	get := onAccount(&cobra.Command{
		Use: "show MSISDN", Short: "Show an account", Args: cobra.ExactArgs(1), Example: "  scpnode account show 447700900123",
	}, func(ctx context.Context, client *admin.Client, number services.Number, _ []string) (prepaid.Account, error) {
		return client.Account(ctx, number)
	})

	var tariff string
	set := onAccount(&cobra.Command{
		Use: "set MSISDN --tariff NAME", Short: "Create an account, or change its tariff", Args: cobra.ExactArgs(1),
		Example: "  scpnode account set 447700900123 --tariff flat",
	}, func(ctx context.Context, client *admin.Client, number services.Number, _ []string) (prepaid.Account, error) {
		return client.PutAccount(ctx, number, tariff)
	})
	set.Flags().StringVar(&tariff, "tariff", "", "a tariff of the catalog")
	require(set, "tariff")

	var key string
	topUp := onAccount(&cobra.Command{
		Use: "topup MSISDN AMOUNT", Short: "Credit an account", Args: cobra.ExactArgs(2),
		Example: "  scpnode account topup 447700900123 10.00 --key voucher-5521",
	}, func(ctx context.Context, client *admin.Client, number services.Number, args []string) (prepaid.Account, error) {
		amount, err := services.ParseMoney(args[0])
		if err != nil {
			return prepaid.Account{}, err
		}
		return client.TopUp(ctx, number, cmp.Or(key, rand.Text()), amount)
	})
	topUp.Flags().StringVar(&key, "key", "", "an idempotency key: a repeat with the same one credits nothing (default a new one)")

	return group("account", "Manage prepaid accounts", get, set, topUp)
}

// onAccount makes a command whose first argument is an account, and which shows that account afterwards.
func onAccount(cmd *cobra.Command, act func(context.Context, *admin.Client, services.Number, []string) (prepaid.Account, error)) *cobra.Command {
	return withClient(cmd, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		number, err := services.ParseNumber(args[0])
		if err != nil {
			return err
		}
		account, err := act(cmd.Context(), client, number, args[1:])
		if err != nil {
			return err
		}
		return show(cmd, account, func(w io.Writer) {
			fmt.Fprintf(w, "%s  tariff %s  balance %v  reserved %v\n", account.MSISDN, account.Tariff, account.Balance, account.Reserved)
		})
	})
}
