// The programs that run in the test cluster's pods.
module fgpga.dev/e2e/tools/shop

go 1.26.0

tool (
	fgpga.dev/e2e/tools/shop/pause
	fgpga.dev/e2e/tools/shop/shop
)
