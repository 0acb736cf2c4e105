/** The page without its data. No field has a name, so no form could put its text in a URL. */
export const MARKUP = `
<header class="top">
  <h1>
    <svg viewBox="0 0 24 24" aria-hidden="true"><path d="M2 8h10m8 0h2M2 16h2m8 0h10M8 2v2m0 8v10M16 2v10m0 8v2"/></svg>
    Cacheweave <span id="namespace"></span>
  </h1>
  <div id="session" hidden>
    <span id="status" role="status"></span>
    <span id="caller" class="chip"></span>
    <button id="pause">Pause</button>
    <button id="sign-out">Sign out</button>
  </div>
</header>
<main>
  <form id="sign-in" class="card" hidden>
    <h2>Sign in</h2>
    <p>Give a viewer's or an operator's token. It is kept in this tab alone.</p>
    <label>Token <input id="token" type="password" autocomplete="off" required></label>
    <button class="primary">Sign in</button>
    <p id="sign-in-problem" class="error" role="alert"></p>
  </form>
  <div id="dashboard" hidden>
    <section class="health" aria-labelledby="stores-title">
      <h2 id="stores-title">Stores</h2>
      <ul id="stores"></ul>
    </section>
    <section aria-labelledby="caches-title">
      <h2 id="caches-title">Caches on this node</h2>
      <div id="caches"></div>
    </section>
    <section class="tools" aria-labelledby="tools-title">
      <h2 id="tools-title">Keys</h2>
      <div class="card">
        <form id="explain" aria-labelledby="explain-title">
          <h3 id="explain-title">Explain a key</h3>
          <div class="fields">
            <label>Cache <select id="explain-cache"></select></label>
            <label>Key type
              <select id="explain-type"><option value="text">Text</option><option value="json">JSON</option></select>
            </label>
            <label class="wide">Tenant <input id="explain-tenant" autocomplete="off" autocapitalize="off" required></label>
            <label class="wide">Key <input id="explain-key" autocomplete="off" autocapitalize="off" spellcheck="false" required></label>
          </div>
          <div class="actions">
            <button class="primary">Explain</button>
            <button id="list-keys" type="button">List keys</button>
          </div>
        </form>
        <div aria-live="polite"><p id="explained"></p><div id="layers"></div></div>
        <ul id="keys" aria-label="Keys"></ul>
        <button id="more-keys" hidden>Next page</button>
      </div>
      <form id="invalidate" class="card" aria-labelledby="invalidate-title">
        <h3 id="invalidate-title">Invalidate</h3>
        <p id="invalidate-note">This needs an operator's token.</p>
        <fieldset id="invalidate-fields">
          <div class="fields">
            <label>Cache <select id="invalidate-cache"></select></label>
            <label>By
              <select id="invalidate-by">
                <option value="key">Key</option>
                <option value="json">Key, as JSON</option>
                <option value="tag">Tag</option>
                <option value="pattern">Pattern, with *</option>
                <option value="all">Whole cache</option>
                <option value="tenant">Tenant, all caches</option>
              </select>
            </label>
            <label class="wide">Tenant <input id="invalidate-tenant" autocomplete="off" autocapitalize="off"></label>
            <label class="wide"><span id="invalidate-label">Key</span>
              <input id="invalidate-text" autocomplete="off" autocapitalize="off" spellcheck="false" required>
            </label>
          </div>
          <div class="actions"><button>Invalidate…</button></div>
        </fieldset>
        <p id="invalidated" role="status"></p>
      </form>
    </section>
  </div>
</main>
<dialog id="confirm" class="card" aria-labelledby="confirm-title" aria-describedby="confirm-text">
  <h3 id="confirm-title">Invalidate?</h3>
  <p id="confirm-text">This removes <strong id="confirm-what"></strong>. The next reads go to the source.</p>
  <div class="actions">
    <button id="confirm-no" autofocus>Cancel</button>
    <button id="confirm-yes" class="danger">Invalidate</button>
  </div>
</dialog>
`;
