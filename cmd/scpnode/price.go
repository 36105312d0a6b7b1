package main

import "github.com/spf13/cobra"

func priceCommand() *cobra.Command { return &cobra.Command{Use: "price", Hidden: true} }
