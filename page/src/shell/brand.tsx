export function Brand() {
  return (
    <div class="brand">
      <img src="logo.svg" alt="" width={28} height={28} />
      Twinstar
    </div>
  );
}
