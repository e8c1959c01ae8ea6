"""Bakes a library on a Dask cluster: python examples/bake_on_dask.py MODEL... FOLDER

This starts a local cluster. For a real one, pass its address to Client; its workers need the same paths.
"""

import sys

from distributed import Client

import meshgpu

if __name__ == "__main__":
    *models, folder = sys.argv[1:]
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        results = meshgpu.bake(models, folder, executor=client.get_executor(pure=False))
    for result in results:
        print(result.error or result.output)
